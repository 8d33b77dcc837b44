import type { Route, Routes } from '../carriers/routes.ts';
import { jsonDocument } from '../carriers/routes.ts';
import { PAGE_PATHS } from './paths.ts';

/** Each loads what it needs when it is first asked for. */
export const MONITOR_ROUTES: Routes = {
  ...Object.fromEntries(
    PAGE_PATHS.map((path): [string, Route] => [
      path,
      async ({ headers }) => (await import('./page.ts')).page(path, headers),
    ]),
  ),

  // Relative, because a server does not know the stage path of a gateway in front of it.
  '/monitor': () => ({ status: 302, type: 'text/plain', body: '', headers: { location: 'master' } }),

  '/json': async ({ logIn }) => jsonDocument(await (await logIn())('monitor.overview', {})),

  async '/xml'({ logIn }) {
    const overview = await (await logIn())('monitor.overview', {});
    return { type: 'application/xml; charset=utf-8', body: (await import('./xml.ts')).toXml('stats', overview) };
  },
};
