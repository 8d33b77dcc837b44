import { decodeBatch } from '../../../lib/data/batch-codec.ts';
import { groupBy } from '../../../lib/data/collections.ts';
import { CumuloError, invalid } from '../../../lib/data/errors.ts';
import { checkMutations } from '../../../lib/data/mutation.ts';
import { ALL_ROWS, compareSpanStarts, intersectSpans, spanAround } from '../../../lib/data/row-span.ts';
import { mapLimited } from '../../../lib/data/runtime/concurrency.ts';
import { uniqueId } from '../../../lib/data/runtime/runtime.ts';
import { seal } from '../../../lib/metadata/envelope.ts';
import { fileName, putBriefly } from '../../../lib/metadata/files.ts';
import type { ImportManifest } from '../../../lib/metadata/imports.ts';
import { isKnownOperation } from '../../../lib/metadata/operations.ts';
import type { FileReference } from '../../../lib/metadata/references.ts';
import { tabletRef } from '../../../lib/metadata/tablets.ts';
import { type BULK_METHODS, BYTES_PER_PART } from '../../../lib/rpc/methods/bulk.ts';
import type { Params } from '../../../lib/rpc/methods.ts';
import { exportTablet } from '../../bulk/export.ts';
import { allowedSource } from '../../bulk/sources.ts';
import { piecesOf, StagingArea } from '../../bulk/staging.ts';
import type { ServerContext } from '../../context.ts';
import { checkOffline } from '../../scan/unhosted.ts';
import { type Errands, errandId } from '../errands.ts';
import type { Handlers, Request } from '../handler.ts';
import { onlineTable } from '../tables.ts';
import { startFor } from './operations.ts';

const FILES_PER_PAGE = 1000;

export function bulkHandlers(context: ServerContext, errands: Errands): Handlers<keyof typeof BULK_METHODS> {
  const { store, objects, runtime, catalog: cache } = context;

  const stagingFor = async (table: string | undefined, { user, catalog }: Request): Promise<StagingArea> =>
    new StagingArea(context, user.id, table === undefined ? undefined : await onlineTable(cache, catalog, table));

  return {
    'bulk.upload': async ({ table, bytes }, request) => ({
      part: await (await stagingFor(table, request)).putBytes(bytes),
    }),

    async 'bulk.write'(params, request) {
      const mutations = decodeBatch(params.mutations);
      checkMutations(mutations);
      return { part: await (await stagingFor(params.table, request)).putMutations(mutations) };
    },

    async 'bulk.assemble'(params, request) {
      const staging = await stagingFor(params.table, request);
      const assemble = async (): Promise<{ file: string }> => ({
        file: await staging.assemble(params.parts, params.name ?? 'The file'),
      });
      return (await errands.poll(errandId('assemble', request.user.id, params), assemble)) ?? {};
    },

    async 'bulk.list'({ source, after }) {
      const { buckets, bucket, key: prefix } = allowedSource(context, source.endsWith('/') ? source : `${source}/`);
      const root = `s3://${bucket}/`;
      const files: string[] = [];
      for await (const { name } of buckets.list(bucket, prefix, after?.slice(root.length))) {
        if (name.endsWith('.rf') && !name.includes('/', prefix.length)) files.push(root + name);
        if (files.length === FILES_PER_PAGE) break;
      }
      return { files };
    },

    async 'bulk.fetch'(params, request) {
      const { buckets, bucket, key } = allowedSource(context, params.source);
      const staging = await stagingFor(params.table, request);
      const fetch = async (): Promise<{ file: string }> => {
        for await (const { name, size } of buckets.list(bucket, key)) {
          if (name !== key) break;
          return {
            file: await staging.adopt(
              piecesOf(size, (offset, length) => buckets.get(bucket, key, offset, length)),
              params.source,
            ),
          };
        }
        throw new CumuloError('OBJECT_MISSING', `There is no file ${params.source}`);
      };
      return (await errands.poll(errandId('fetch', request.user.id, params), fetch)) ?? {};
    },

    async 'bulk.import'({ table: name, files, setTime = false, clocks = [] }, request) {
      const id = request.id();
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
      const object = fileName(request.catalog.table(name).id, uniqueId(runtime.random), 'import');
      const stored = await putBriefly(store, objects, object, seal(manifest), { operation: id });
      const spans = [...manifest.files, ...clocks].map(({ rows }) => rows);
      const work = { kind: 'import', manifest: stored, claimed: 0 } as const;
      return startFor(
        context,
        { ...request, id: () => id },
        name,
        work,
        spans.length > 0 ? spanAround(spans) : ALL_ROWS,
      );
    },

    async 'bulk.export'(params, request) {
      const { user } = request;
      const table = (await cache.refresh()).tableWithId(request.catalog.table(params.table).id);
      checkOffline(table);
      // Whoever may upload code to the servers can read anything already. Nobody else gets past a label this way.
      const authorizations = user.permissions.includes('System.SYSTEM') ? undefined : user.authorizations;
      const staging = new StagingArea(context, user.id, table);
      const copy = (): ReturnType<typeof exportTablet> =>
        exportTablet(context, staging, table, params.after, authorizations);
      return { tablet: await errands.poll(errandId('export', request.user.id, params), copy) };
    },

    async 'bulk.download'({ table, file, offset }, { user, catalog }) {
      const { size, exported } = await new StagingArea(context, user.id, catalog.table(table)).find(file);
      if (!exported || offset >= size) throw invalid(`${file} is not an exported file with a byte at ${offset}`);
      return { bytes: await objects.get(file, offset, Math.min(BYTES_PER_PART, size - offset)) };
    },
  };
}

async function referencesTo(
  staging: StagingArea,
  listed: Params<'bulk.import'>['files'],
  takesWallTime: boolean,
): Promise<FileReference[]> {
  const references = await mapLimited([...groupBy(listed, ({ file }) => file)], 64, async ([name, uses]) => {
    const { size, checked, stamped } = await staging.find(name);
    if (checked === undefined) throw invalid(`${name} is only a part. Assemble it first`);
    // A logical clock never reaches the wall clock's time, so such entries would hide every later write.
    if (stamped && !takesWallTime)
      throw invalid('The table has logical time: give every update a timestamp, or have the import set the time');
    const spans = uses.map(({ rows = ALL_ROWS }) => rows).sort(compareSpanStarts);
    if (spans.some((span, i) => i > 0 && intersectSpans(spans[i - 1], span)))
      throw invalid(`${name} is listed twice for the same rows`);
    const share = (amount: number): number => Math.ceil(amount / uses.length);
    return uses.flatMap(({ rows: wanted = ALL_ROWS, timestamp }) => {
      const rows = checked.entries === 0 ? undefined : intersectSpans(checked.rows, wanted);
      return rows
        ? [
            {
              name,
              size,
              rows,
              bytes: share(size),
              entries: share(checked.entries),
              timestamp,
              quartiles: checked.quartiles,
            },
          ]
        : [];
    });
  });
  return references.flat().sort((a, b) => compareSpanStarts(a.rows, b.rows));
}
