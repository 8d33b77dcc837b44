// The small pieces that pages are laid out with.
import type { ComponentChildren, JSX } from 'preact';
import { formatPercent } from '../../format.ts';

export type Tone = 'good' | 'notice' | 'warning' | 'critical';

interface CardProps {
  readonly title: string;
  readonly hint?: ComponentChildren;
  readonly actions?: ComponentChildren;
  readonly children: ComponentChildren;
}

export function Card({ title, hint, actions, children }: CardProps): JSX.Element {
  return (
    <section class="card" aria-label={title}>
      <header>
        <div>
          <h2>{title}</h2>
          {hint && <p class="hint">{hint}</p>}
        </div>
        {actions && <div class="actions">{actions}</div>}
      </header>
      {children}
    </section>
  );
}

export interface Stat {
  readonly label: string;
  readonly value: ComponentChildren;
  readonly note?: ComponentChildren;
}

export function Stats({ stats }: { readonly stats: readonly Stat[] }): JSX.Element {
  return (
    <dl class="stats">
      {stats.map(({ label, value, note }) => (
        <div key={label}>
          <dt>{label}</dt>
          <dd>{value}</dd>
          {note && <dd class="note">{note}</dd>}
        </div>
      ))}
    </dl>
  );
}

export function Facts({ facts }: { readonly facts: readonly (readonly [string, ComponentChildren])[] }): JSX.Element {
  return (
    <dl class="facts">
      {facts.map(([label, value]) => (
        <div key={label}>
          <dt>{label}</dt>
          <dd>{value}</dd>
        </div>
      ))}
    </dl>
  );
}

export function Badge({ tone, children }: { readonly tone?: Tone; readonly children: ComponentChildren }): JSX.Element {
  return <span class={`badge ${tone ?? ''}`}>{children}</span>;
}

interface BarProps {
  readonly label: string;
  /** From 0 to 1, or `undefined` for work whose end is not known. */
  readonly share: number | undefined;
  readonly tone?: Tone;
  /** @default the share as a percentage */
  readonly text?: string;
}

export function Bar({ label, share, tone, text }: BarProps): JSX.Element {
  return (
    <span class={`bar ${tone ?? ''}`}>
      <progress aria-label={label} value={share} />
      <span>{text ?? (share === undefined ? '' : formatPercent(share))}</span>
    </span>
  );
}

interface ChoiceProps<T> {
  readonly label: string;
  readonly options: readonly (readonly [T, string])[];
  readonly chosen: T;
  readonly onChoose: (option: T) => void;
}

export function Choice<T>({ label, options, chosen, onChoose }: ChoiceProps<T>): JSX.Element {
  return (
    <fieldset class="choice" aria-label={label}>
      {options.map(([option, text]) => (
        <button key={text} type="button" aria-pressed={option === chosen} onClick={() => onChoose(option)}>
          {text}
        </button>
      ))}
    </fieldset>
  );
}

/** In the viewer's time zone, with the date only if that is not today's. */
export function Time({ ms }: { readonly ms: number }): JSX.Element {
  const date = new Date(ms);
  if (Number.isNaN(date.getTime())) return <span>{ms}</span>;
  const today = date.toDateString() === new Date().toDateString();
  return (
    <time dateTime={date.toISOString()} title={date.toISOString()}>
      {date.toLocaleString(undefined, {
        dateStyle: today ? undefined : 'medium',
        timeStyle: 'medium',
        hourCycle: 'h23',
      })}
    </time>
  );
}
