import { sumOf } from '../../../lib/base/collections.ts';
import { CumuloError, invalid } from '../../../lib/base/errors.ts';
import { uniqueId } from '../../../lib/base/runtime/runtime.ts';
import { paced } from '../../../lib/base/runtime/steps.ts';
import { decodeBatch } from '../../../lib/data/batch-codec.ts';
import { checkMutations } from '../../../lib/data/mutation.ts';
import { ALL_ROWS, spanAround } from '../../../lib/data/row-span.ts';
import { fileName, putBriefly } from '../../../lib/metadata/files.ts';
import type { ImportManifest } from '../../../lib/metadata/imports.ts';
import { IMPORT_MANIFEST } from '../../../lib/metadata/imports.ts';
import { isKnownOperation } from '../../../lib/metadata/operations.ts';
import { boundsNeed, OFFLINE_IMPORT } from '../../../lib/metadata/stored/features.ts';
import { tabletRef } from '../../../lib/metadata/tablets.ts';
import { type BULK_METHODS, BYTES_PER_PART } from '../../../lib/rpc/methods/bulk.ts';
import { readInPieces } from '../../../lib/storage/pieces.ts';
import { exportTablet } from '../../bulk/export.ts';
import { referencesTo } from '../../bulk/import.ts';
import type { SourceDeps } from '../../bulk/sources.ts';
import { allowedSource } from '../../bulk/sources.ts';
import type { StagingDeps } from '../../bulk/staging.ts';
import { StagingArea } from '../../bulk/staging.ts';
import { type LongCalls, longCall } from '../../cluster/long-calls.ts';
import type { Tally } from '../../cluster/tally.ts';
import type { MetadataDeps } from '../../read/metadata-source.ts';
import { checkOffline } from '../../read/unhosted.ts';
import { type Handlers, pacerOf, type Request } from '../handler.ts';
import type { StartDeps } from './operations.ts';
import { startFor } from './operations.ts';

const FILES_PER_PAGE = 1000;

interface BulkDeps extends StagingDeps, SourceDeps, MetadataDeps, StartDeps {
  readonly tally: Tally;
  readonly longCalls: LongCalls;
}

export function bulkHandlers(deps: BulkDeps): Handlers<keyof typeof BULK_METHODS> {
  const { store, objects, runtime, catalogCache, longCalls } = deps;

  async function stagingFor(name: string | undefined, { user, catalog }: Request): Promise<StagingArea> {
    const table = name === undefined ? undefined : catalog.table(name);
    if (table !== undefined && !table.isOnline) {
      // Only the latest catalog may refuse: the table may just have come online.
      const latest = await catalogCache.refresh();
      if (!latest.tableWithId(table.id).isOnline) latest.checkFormat(OFFLINE_IMPORT);
    }
    return new StagingArea(deps, user.id, table);
  }

  return {
    'bulk.upload': async ({ table, bytes }, request) => ({
      part: await (await stagingFor(table, request)).putBytes(bytes),
    }),

    async 'bulk.write'(params, request) {
      const mutations = decodeBatch(params.mutations);
      const pacer = pacerOf(deps.yields, request, 'writes', 'The part could not be staged');
      await pacer.inSlices(mutations.count, (from, to) => checkMutations(mutations, from, to));
      return { part: await (await stagingFor(params.table, request)).putMutations(mutations, pacer) };
    },

    async 'bulk.assemble'(params, request) {
      const staging = await stagingFor(params.table, request);
      const assemble = async (): Promise<{ file: string }> => ({
        file: await staging.assemble(params.parts, params.name ?? 'The file'),
      });
      return (await longCalls.poll(longCall('assemble', request.user.id, params), request.deadline, assemble)) ?? {};
    },

    async 'bulk.list'({ source, after }) {
      const { buckets, bucket, key: prefix } = allowedSource(deps, source.endsWith('/') ? source : `${source}/`);
      const root = `s3://${bucket}/`;
      const files: string[] = [];
      for await (const { name } of buckets.list(bucket, prefix, after?.slice(root.length))) {
        if (name.endsWith('.rf') && !name.includes('/', prefix.length)) files.push(root + name);
        if (files.length === FILES_PER_PAGE) break;
      }
      return { files };
    },

    async 'bulk.fetch'(params, request) {
      const { buckets, bucket, key } = allowedSource(deps, params.source);
      const staging = await stagingFor(params.table, request);
      const fetch = async (): Promise<{ file: string }> => {
        for await (const { name, size } of buckets.list(bucket, key)) {
          if (name !== key) break;
          return {
            file: await staging.adopt(
              readInPieces(size, (offset, length) => buckets.get(bucket, key, offset, length)),
              params.source,
            ),
          };
        }
        throw new CumuloError('OBJECT_MISSING', `There is no file ${params.source}`);
      };
      return (await longCalls.poll(longCall('fetch', request.user.id, params), request.deadline, fetch)) ?? {};
    },

    async 'bulk.import'({ table: name, files, setTime = false, clocks = [] }, request) {
      const id = request.id();
      const need = boundsNeed([...files, ...clocks].flatMap(({ rows }) => rows ?? []));
      if (need !== undefined) (await catalogCache.refresh()).checkFormat(need);
      let manifest: ImportManifest;
      try {
        const staging = await stagingFor(name, request);
        const last = await store.get(tabletRef(request.catalog.table(name).id, ALL_ROWS));
        const takesWallTime = setTime || last?.time.type !== 'logical';
        manifest = { files: await referencesTo(staging, files, takesWallTime), setTime, clocks };
      } catch (error) {
        // An earlier attempt of this very call may have taken the files.
        if (await isKnownOperation(store, id)) return { operation: id };
        throw error;
      }
      const table = request.catalog.table(name);
      if (!(await isKnownOperation(store, id)))
        await deps.tally.checkRoom(
          request.catalog,
          table.namespace,
          sumOf(manifest.files, ({ bytes }) => bytes),
        );
      const object = fileName(table.id, uniqueId(runtime.random), 'import');
      const pacer = pacerOf(deps.yields, request, 'calls', 'The list of files could not be stored');
      const sealed = await paced(pacer, IMPORT_MANIFEST.encodeInSteps(manifest));
      const stored = await putBriefly(store, objects, object, sealed, { operation: id });
      const spans = [...manifest.files, ...clocks].map(({ rows }) => rows);
      const work = { kind: 'import', manifest: stored, claimed: 0 } as const;
      return startFor(deps, { ...request, id: () => id }, name, work, spans.length > 0 ? spanAround(spans) : ALL_ROWS);
    },

    async 'bulk.export'(params, request) {
      const { user } = request;
      const table = (await catalogCache.refresh()).tableWithId(request.catalog.table(params.table).id);
      checkOffline(table);
      // Whoever may upload code to the servers can read anything already. Nobody else gets past a label this way.
      const authorizations = user.permissions.includes('System.SYSTEM') ? undefined : user.authorizations;
      const staging = new StagingArea(deps, user.id, table);
      const copy = (): ReturnType<typeof exportTablet> =>
        exportTablet(deps, staging, table, params.after, authorizations);
      return { tablet: await longCalls.poll(longCall('export', request.user.id, params), request.deadline, copy) };
    },

    async 'bulk.download'({ table, file, offset }, { user, catalog }) {
      const { size, exported } = await new StagingArea(deps, user.id, catalog.table(table)).find(file);
      if (!exported || offset >= size) throw invalid(`${file} is not an exported file with a byte at ${offset}`);
      return { bytes: await objects.get(file, offset, Math.min(BYTES_PER_PART, size - offset)) };
    },
  };
}
