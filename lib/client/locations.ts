import { ALL_ROWS, compareSpanEnds, findByRow, type RowSpan } from '../data/row-span.ts';
import type { Result } from '../rpc/methods.ts';
import type { CallOptions, Session } from './session.ts';
import type { TableRef } from './table-ids.ts';

export type TabletLocation = Result<'tables.tablets'>['tablets'][number];

const MIN_RELOAD_INTERVAL_MS = 1000;
/** How long to wait before looking again at a table none of whose servers we may call. */
const UNREACHABLE_RELOAD_INTERVAL_MS = 300_000;

/** All of a table's tablets, in order, covering every row once. */
export async function listTablets(session: Session, table: string, options?: CallOptions): Promise<TabletLocation[]> {
  return (await listTabletsOver(session, table, ALL_ROWS, options)).tablets;
}

/** At least the tablets that overlap the rows. The first and the last are stretched, so that they cover every row once. */
export async function listTabletsOver(
  session: Session,
  table: string,
  rows: RowSpan,
  options?: CallOptions,
): Promise<{ tablets: TabletLocation[]; tableId: string | undefined }> {
  const all: TabletLocation[] = [];
  let tableId = options?.tableId;
  while (all.length === 0 || compareSpanEnds(all[all.length - 1].rows, rows) < 0) {
    const after = all.at(-1)?.rows.through;
    const params = { table, tableId, after: after ?? rows.after };
    const { tablets, ...page } = await session.call('tables.tablets', params, options);
    tableId ??= page.tableId;
    // A merge between two pages can make the first tablet of a page reach back.
    all.push({ ...tablets[0], rows: { after, through: tablets[0].rows.through } }, ...tablets.slice(1));
  }
  const last = all[all.length - 1];
  return { tablets: all.with(-1, { ...last, rows: { ...last.rows, through: undefined } }), tableId };
}

/**
 * Which server to call for a row. This only saves a hop, since any server forwards, so it is loaded in the background
 * and only once a reply says that a call was forwarded.
 */
export class Locations {
  private readonly tables = new Map<string, { tablets?: readonly TabletLocation[]; reloadAfterMs: number }>();

  constructor(private readonly session: Session) {
    session.onUnreachable = (url) => {
      for (const [table, { tablets }] of this.tables) {
        if (tablets?.some(({ server }) => server === url)) this.tables.delete(table);
      }
    };
  }

  known(table: string): readonly TabletLocation[] | undefined {
    return this.tables.get(table)?.tablets;
  }

  serverOf(table: string, row: Uint8Array): string | undefined {
    const tablets = this.known(table);
    return tablets?.[findByRow(tablets, row)].server;
  }

  noteForwarded({ table, tableId }: TableRef): void {
    const { clock } = this.session.runtime;
    const known = this.tables.get(table) ?? { reloadAfterMs: Number.NEGATIVE_INFINITY };
    if (clock.monotonicMs() < known.reloadAfterMs) return;
    known.reloadAfterMs = Number.POSITIVE_INFINITY;
    this.tables.set(table, known);
    listTablets(this.session, table, { tableId }).then(
      (tablets) => {
        const useful = tablets.some(({ server }) => server === undefined || this.session.mayDial(server));
        this.tables.set(table, {
          tablets: useful ? tablets : undefined,
          reloadAfterMs: clock.monotonicMs() + (useful ? MIN_RELOAD_INTERVAL_MS : UNREACHABLE_RELOAD_INTERVAL_MS),
        });
      },
      () => this.tables.delete(table),
    );
  }
}
