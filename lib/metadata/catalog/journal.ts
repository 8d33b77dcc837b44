// How servers keep up with the catalog, at a cost that does not depend on its size.
//
// Every change rewrites the instance record, so changes happen one after another. In the same commit it writes an *entry*
// of the journal, which holds the records that it changed. A server that finds the instance record changed reads the
// entries since its own copy, and applies them.
//
// An entry holds the records' values and not only their keys. A server that fetched the records could find them newer than
// the instance record that it had read, and under a steady stream of changes it might never get a consistent set.
//
// All the records of one commit get the same version. So each entry names the version of the instance record that it
// followed, and the entries make a chain from the version that a server has to the one that it wants. If the chain is
// broken, the server lists the whole catalog. That happens when it is so far behind that entries have been overwritten,
// after a change that was too large for an entry, and after a change by the first release, which writes no entry.
//
// A listing is no snapshot either. But whatever changed while it was being made is in the entries of that time, and
// applying those on top makes it one.

import { toText } from '../../base/bytes.ts';
import { collect, sumOf } from '../../base/collections.ts';
import { hasCode, invalid } from '../../base/errors.ts';
import { KiB } from '../../base/limits.ts';
import { mapLimited } from '../../base/runtime/concurrency.ts';
import type { Properties } from '../../settings/settings.ts';
import type { Partition, Ref, Versioned } from '../store.ts';
import { type MetadataStore, named, type Transaction } from '../store.ts';
import { Codec } from '../stored/codec.ts';
import * as is from '../stored/shapes.ts';
import { Catalog } from './catalog.ts';
import type { Edit } from './indexes.ts';
import { CATALOG_PARTITIONS } from './indexes.ts';
import type { InstanceRecord } from './records.ts';
import { INSTANCE } from './records.ts';

/** The entries are written in a ring, so none ever has to be removed. */
const SLOTS = 1024;
const MAX_ENTRY_BYTES = 320 * KiB;

interface JournalEntry {
  /** The version of the instance record before the change. */
  readonly after: string;
  /** With no value, the record was deleted. */
  readonly records: readonly { readonly partition: string; readonly key: string; readonly value?: Uint8Array }[];
}

export const JOURNAL: Partition<JournalEntry> = {
  partition: 'journal',
  codec: new Codec(
    is.object<JournalEntry>({
      after: is.text,
      records: is.list(
        is.object<JournalEntry['records'][number]>({ partition: is.text, key: is.text, value: is.optional(is.bytes) }),
      ),
    }),
  ),
};

const CODECS = new Map(CATALOG_PARTITIONS.map(({ partition, codec }) => [partition, codec]));

type Head = Versioned<InstanceRecord>;

function entryRef(number: number): Ref<JournalEntry> {
  return named(JOURNAL, String(number % SLOTS));
}

/** Adds the entry for what the transaction has changed so far, and gives its number. */
export async function addEntry(tx: Transaction, head: Head): Promise<number> {
  const number = (head.value.changes ?? 0) + 1;
  const records = tx.changes().flatMap(({ key: { partition, sort }, action }) => {
    if (!CODECS.has(partition) || action === 'check') return [];
    return { partition, key: toText(sort), value: action === 'delete' ? undefined : action };
  });
  if (sumOf(records, ({ value }) => value?.length ?? 0) > MAX_ENTRY_BYTES) return number;
  await tx.overwrite(entryRef(number), { after: head.version, records });
  return number;
}

/** A catalog that holds every change made before the call. It costs one read if there was none since the `known` one. */
export async function loadCatalog(store: MetadataStore, site: Properties, known?: Catalog): Promise<Catalog> {
  for (let base = known; ; ) {
    const head = await readHead(store);
    if (head.version === base?.head.version) return base;
    const edits = base && (await editsBetween(store, base.head, head));
    base = new Catalog(head, site, edits ?? (await listEverything(store)), edits && base);
    if (edits !== undefined) return base;
  }
}

export async function readHead(store: MetadataStore): Promise<Head> {
  const head = await store.read(INSTANCE);
  if (head === undefined) throw invalid('This storage holds no instance. Create one with cumulo init');
  return head;
}

/** `undefined` if the chain is broken. */
async function editsBetween(store: MetadataStore, from: Head, to: Head): Promise<Edit[] | undefined> {
  const [first, last] = [(from.value.changes ?? 0) + 1, to.value.changes ?? 0];
  if (last < first || last - first >= SLOTS) return undefined;
  const refs = Array.from({ length: last - first + 1 }, (_, i) => entryRef(first + i));
  const edits: Edit[] = [];
  let { version } = from;
  for (const entry of await mapLimited(refs, 16, (ref) => store.read(ref).catch(asMissing))) {
    if (entry?.value.after !== version) return undefined;
    for (const { partition, key, value } of entry.value.records)
      edits.push({ partition, key, value: value && CODECS.get(partition)?.decode(value, `${partition}/${key}`) });
    ({ version } = entry);
  }
  return version === to.version ? edits : undefined;
}

function asMissing(error: unknown): undefined {
  if (!hasCode(error, 'CORRUPT')) throw error;
}

async function listEverything(store: MetadataStore): Promise<Edit[]> {
  const lists = await Promise.all(CATALOG_PARTITIONS.map((partition) => collect(store.scan(partition))));
  return lists.flat().map(({ ref, value }) => ({ partition: ref.partition, key: toText(ref.sort), value }));
}
