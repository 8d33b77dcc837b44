import type { CatalogCache } from '../../../lib/metadata/catalog/cache.ts';
import { addNamespace, deleteNamespace, renameNamespace } from '../../../lib/metadata/catalog/namespace-changes.ts';
import { changedProperties } from '../../../lib/metadata/catalog/table-changes.ts';
import type { Params } from '../../../lib/rpc/methods.ts';
import type { Tally } from '../../cluster/tally.ts';
import { permissionDenied } from '../../security/access.ts';
import { Sight } from '../../security/sight.ts';
import { changing, freeingName, type Handlers } from '../handler.ts';

interface NamespaceDeps {
  readonly catalogCache: CatalogCache;
  readonly tally: Tally;
}

export function namespaceHandlers({
  catalogCache,
  tally,
}: NamespaceDeps): Handlers<`namespaces.${'list' | 'create' | 'delete' | 'rename' | 'usage'}`> {
  return {
    async 'namespaces.list'(_, { user }) {
      const { namespaces } = new Sight(user, await catalogCache.refresh());
      return { namespaces: namespaces.map(({ name, id }) => ({ name, id })) };
    },

    'namespaces.create': changing(async (tx, { namespace, properties = {} }: Params<'namespaces.create'>, request) => {
      const inherited = request.catalog.settings.properties;
      addNamespace(tx, request, namespace, changedProperties('namespace', inherited, {}, properties));
    }),

    'namespaces.delete': changing((tx, { namespace }: Params<'namespaces.delete'>, { catalog }) =>
      deleteNamespace(tx, catalog, catalog.namespace(namespace)),
    ),

    'namespaces.rename': freeingName(
      changing((tx, { namespace, newName }: Params<'namespaces.rename'>, { catalog }) =>
        renameNamespace(tx, catalog, catalog.namespace(namespace), newName),
      ),
    ),

    async 'namespaces.usage'({ namespace }, { user }) {
      const catalog = await catalogCache.refresh();
      const sight = new Sight(user, catalog);
      const seen = (namespace === undefined ? sight.namespaces : [sight.namespace(namespace)]).filter((each) =>
        sight.sees(each),
      );
      if (namespace !== undefined && seen.length === 0) throw permissionDenied(user.name);
      return { namespaces: await tally.usageOf(catalog, seen) };
    },
  };
}
