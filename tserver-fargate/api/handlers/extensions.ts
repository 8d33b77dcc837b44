import { toBytes } from '../../../lib/base/bytes.ts';
import { invalid, isRetryable, messageOf } from '../../../lib/base/errors.ts';
import { Limiter } from '../../../lib/base/runtime/concurrency.ts';
import type { Deadline } from '../../../lib/base/runtime/deadline.ts';
import type { Runtime } from '../../../lib/base/runtime/runtime.ts';
import { ignore } from '../../../lib/base/runtime/waiting.ts';
import type { YieldQueue } from '../../../lib/base/runtime/yield-queue.ts';
import { decodeBatch } from '../../../lib/data/batch-codec.ts';
import { Entries } from '../../../lib/data/entry.ts';
import type { Extensions } from '../../../lib/iterators/extensions/extensions.ts';
import { type StoredModule, typeName } from '../../../lib/iterators/extensions/extensions.ts';
import { compile, evaluate } from '../../../lib/iterators/extensions/module.ts';
import { NamedTypes } from '../../../lib/iterators/extensions/named-types.ts';
import { placeWith } from '../../../lib/iterators/java/place.ts';
import type { CatalogCache } from '../../../lib/metadata/catalog/cache.ts';
import { newModuleObject, setModule } from '../../../lib/metadata/catalog/module-changes.ts';
import { abandonUpload, registerUpload } from '../../../lib/metadata/files.ts';
import type { ServerAddress } from '../../../lib/metadata/leases.ts';
import type { MetadataStore } from '../../../lib/metadata/store.ts';
import type { EXTENSION_METHODS } from '../../../lib/rpc/methods/extensions.ts';
import type { Params, Result } from '../../../lib/rpc/methods.ts';
import type { ObjectStore } from '../../../lib/storage/ports.ts';
import type { Peers } from '../../cluster/peers.ts';
import type { Offloader } from '../../files/rewrite/task.ts';
import { Sight } from '../../security/sight.ts';
import { changing, type Handlers, pacerOf, type Request } from '../handler.ts';

const LINES_PER_STEP = 2000;

interface ExtensionDeps {
  readonly self: ServerAddress;
  readonly runtime: Runtime;
  readonly store: MetadataStore;
  readonly objects: ObjectStore;
  readonly catalogCache: CatalogCache;
  readonly peers: Peers;
  readonly extensions: Extensions;
  readonly yields: YieldQueue;
  readonly offloader: Offloader | undefined;
}

export function extensionHandlers(deps: ExtensionDeps): Handlers<keyof typeof EXTENSION_METHODS> {
  const { store, objects, self, runtime, catalogCache, peers, extensions } = deps;
  // Side by side they would all be compiled, and then run in one step, and all but one would lose each race for the catalog.
  const uploads = new Limiter(1);

  async function tryOut(
    name: string,
    source: string,
    { signal }: Deadline,
  ): Promise<{ code: Uint8Array; types: StoredModule['types'] }> {
    try {
      const code = await (deps.offloader?.compile(source, signal) ?? compile(source));
      const exports = await extensions.confine(() => evaluate(name, code));
      if (exports.size === 0) throw invalid('it exports nothing that a define… function of cumulo/iterators made');
      const types = [...exports].map(([exported, { kind = 'iterator' }]) => [typeName(name, exported), kind]);
      return { code: toBytes(code), types: Object.fromEntries(types) };
    } catch (error) {
      if (isRetryable(error)) throw error;
      throw invalid(`Cannot load the module ${name}: ${messageOf(error)}`);
    }
  }

  async function upload(
    { name, source }: Params<'extensions.upload'>,
    request: Request,
  ): Promise<Result<'extensions.upload'>> {
    request.deadline.check();
    const { code, types } = await tryOut(name, source, request.deadline);
    const module = { name: newModuleObject(runtime.random), size: code.length, types };
    await registerUpload(store, module.name, { pinnedBy: self.id });
    try {
      await objects.putIfAbsent(module.name, code);
      await catalogCache.change(request.id(), async (tx, catalog) => {
        catalog.checkIsNotBeingRestored();
        await setModule(tx, catalog, runtime.clock.wallMs(), name, module);
      });
    } finally {
      abandonUpload(store, module.name).catch(ignore);
    }
    await peers.announceChange();
    return { types };
  }

  return {
    'extensions.upload': (params, request) => uploads.run(() => upload(params, request)),

    'extensions.remove': changing(async (tx, { name }: Params<'extensions.remove'>, { catalog }) => {
      if (!Object.hasOwn(catalog.instance.modules ?? {}, name)) throw invalid(`There is no module ${name}`);
      await setModule(tx, catalog, runtime.clock.wallMs(), name);
    }),

    async 'extensions.list'() {
      const modules = Object.entries((await catalogCache.refresh()).instance.modules ?? {});
      return {
        modules: modules.map(([name, { types }]) => ({ name, types })).sort((a, b) => (a.name < b.name ? -1 : 1)),
      };
    },

    async 'extensions.describe'({ type, table, namespace, context }, { user, deadline }) {
      const catalog = await catalogCache.refresh();
      const sight = new Sight(user, catalog);
      const { settings } =
        table !== undefined ? sight.table(table) : namespace !== undefined ? sight.namespace(namespace) : catalog;
      const place = placeWith(settings.properties, { context, deadline });
      return NamedTypes.during(extensions, place, (types) => types.describe(type));
    },

    async 'extensions.format'({ type, page, timestamps }, request) {
      const formatter = await extensions.load('formatter', type);
      const entries = decodeBatch(page);
      const pacer = pacerOf(deps.yields, request, 'calls', 'The page could not be formatted');
      try {
        const lines: string[] = [];
        while (lines.length < entries.count) {
          if (pacer.mustYield) await pacer.yield();
          const some = new Entries(entries.slice(lines.length, Math.min(entries.count, lines.length + LINES_PER_STEP)));
          const format = (): string[] => Array.from(some, (entry) => String(formatter.format(entry, { timestamps })));
          lines.push(...(await extensions.confine(format)));
        }
        return { lines };
      } catch (error) {
        throw isRetryable(error) ? error : invalid(`Formatter ${type}: ${messageOf(error)}`);
      }
    },
  };
}
