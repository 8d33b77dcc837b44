// What a page shows in place of its figures.
import type { ComponentChildren, JSX } from 'preact';
import type { Polled } from '../polling.ts';
import { Icon, type IconName } from './icons.tsx';

interface EmptyProps {
  readonly title: string;
  readonly icon?: IconName;
  readonly children?: ComponentChildren;
}

export function Empty({ title, icon = 'empty', children }: EmptyProps): JSX.Element {
  return (
    <div class={`empty ${icon}-empty`}>
      <Icon name={icon} />
      <strong>{title}</strong>
      {children && <p>{children}</p>}
    </div>
  );
}

/** `grant` is what follows that word in the shell. */
export function Forbidden({ what, grant }: { readonly what: string; readonly grant: string }): JSX.Element {
  return (
    <Empty icon="lock" title={`You may not see ${what}`}>
      An administrator can allow it in the shell: <code>grant {grant}</code>
    </Empty>
  );
}

export function Alert({ children }: { readonly children: ComponentChildren }): JSX.Element {
  return (
    <div class="alert" role="alert">
      <Icon name="warning" />
      <div>{children}</div>
    </div>
  );
}

interface LoadedProps<T> {
  readonly polled: Polled<T>;
  readonly children: (value: T) => ComponentChildren;
}

export function Loaded<T>({ polled: { value, error }, children }: LoadedProps<T>): JSX.Element {
  return (
    <>
      {error && <Alert>{error}</Alert>}
      {value === undefined ? !error && <div class="loading">Loading…</div> : children(value)}
    </>
  );
}
