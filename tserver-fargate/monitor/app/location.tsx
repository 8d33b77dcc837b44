import type { ComponentChildren, JSX } from 'preact';
import { useEffect, useState } from 'preact/hooks';
import { PAGE_PATHS, type PagePath } from '../paths.ts';

type Query = Readonly<Record<string, string>>;

/** What a gateway put before the page's own path. The server cannot know it, but it does say which page it served. */
const PREFIX = location.pathname.replace(/\/+$/, '').slice(0, -servedPath().length || undefined);

export const INSTANCE_URL = location.origin + PREFIX;

function servedPath(): string {
  return (document.documentElement.dataset.path ?? '').replace(/\/$/, '');
}

export function hrefOf(path: string, query: Query = {}): string {
  const search = new URLSearchParams(query).toString();
  return `${INSTANCE_URL}${path}${search && `?${search}`}`;
}

export function navigate(path: PagePath, query?: Query): void {
  history.pushState(null, '', hrefOf(path, query));
  dispatchEvent(new PopStateEvent('popstate'));
}

export function useLocation(): { readonly path: PagePath; readonly query: URLSearchParams } {
  const [href, setHref] = useState(location.href);
  useEffect(() => {
    const follow = (): void => setHref(location.href);
    addEventListener('popstate', follow);
    return () => removeEventListener('popstate', follow);
  }, []);
  const { pathname, searchParams } = new URL(href);
  return { path: PAGE_PATHS.find((path) => PREFIX + path === pathname) ?? '/', query: searchParams };
}

interface LinkProps {
  readonly to: PagePath;
  readonly query?: Query;
  readonly class?: string;
  readonly current?: boolean;
  readonly children: ComponentChildren;
}

export function Link({ to, query, current, ...rest }: LinkProps): JSX.Element {
  const follow = (event: MouseEvent): void => {
    if (event.ctrlKey || event.metaKey || event.shiftKey || event.altKey) return;
    event.preventDefault();
    navigate(to, query);
    scrollTo(0, 0);
    document.querySelector('main')?.focus({ preventScroll: true });
  };
  return <a {...rest} href={hrefOf(to, query)} aria-current={current ? 'page' : undefined} onClick={follow} />;
}
