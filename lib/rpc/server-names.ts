import { invalid } from '../base/errors.ts';

interface Server {
  readonly id: string;
  readonly url: string;
}

/** `HOST:PORT`. */
export function addressOf(url: string): string {
  return url.replace(/^\w+:\/\//, '');
}

/** The servers with that id, URL, `HOST:PORT` or host. There is at least one. */
export function serversCalled<S extends Server>(live: readonly S[], name: string): S[] {
  const named = live.filter(({ id, url }) =>
    [id, url, `${url}/`, addressOf(url), addressOf(url).replace(/:\d+$/, '')].includes(name),
  );
  if (named.length > 0) return named;
  const addresses = live.map(({ url }) => addressOf(url)).sort();
  throw invalid(`No live server is called ${name}. There are: ${addresses.join(', ')}`);
}
