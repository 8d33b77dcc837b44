import { CumuloError } from '../../lib/base/errors.ts';
import type { Client } from '../../lib/client/client.ts';

/** No table is deleted and made again within this time of a use, so a writer that is kept busy never asks. */
const JUST_USED_MS = 1;
/** Without an answer a writer keeps its table, which is always safe. */
const ASK_FOR_MS = 1000;

/** The id of the table that has the name now, which must be online. */
export async function onlineTableId({ tables }: Client, table: string): Promise<string> {
  // From the list, which a server of the first release has too.
  const [ids, isOnline] = await Promise.all([tables.ids(), tables.isOnline(table)]);
  const tableId = ids.get(table);
  if (tableId === undefined) throw new CumuloError('TABLE_DOESNT_EXIST', `Table ${table} does not exist`);
  if (!isOnline) throw new CumuloError('TABLE_OFFLINE', `Table ${table} (${tableId}) is offline`);
  return tableId;
}

/**
 * The table of a writer: the one that had the name when the writer was created, as in Accumulo. Only once that has been
 * deleted does its place go to the table that has the name then.
 */
export class TiedTable {
  private usedMs = performance.now();

  /** Without an id, the client's writer looks the name up at its first mutation. */
  constructor(
    private readonly client: Client,
    readonly name: string,
    public id?: string,
  ) {}

  /** Resolves to whether `id` has changed. What is pending for the earlier one must still be sent there, and fail. */
  async passToSuccessor(): Promise<boolean> {
    if (this.id === undefined || performance.now() - this.usedMs < JUST_USED_MS) return false;
    const successor = await this.successor(this.id).catch(() => undefined);
    this.id = successor ?? this.id;
    return successor !== undefined;
  }

  noteUse(): void {
    this.usedMs = performance.now();
  }

  private async successor(tableId: string): Promise<string | undefined> {
    const { tables } = this.client;
    const signal = AbortSignal.timeout(ASK_FOR_MS);
    if ((await tables.id(this.name, { signal })) === tableId) return undefined;
    const ids = await tables.ids({ signal });
    return [...ids.values()].includes(tableId) ? undefined : ids.get(this.name);
  }
}
