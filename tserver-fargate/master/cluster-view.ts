import { firstWhere } from '../../lib/base/collections.ts';
import { finishesWithin } from '../../lib/base/runtime/waiting.ts';
import { compareSpanStarts, intersectSpans, type RowSpan, subtractSpans } from '../../lib/data/row-span.ts';
import type { LeaseRecord } from '../../lib/metadata/leases.ts';
import type { TabletChanges } from '../../lib/rpc/methods/peers.ts';
import { REPORTS_CHANGES_SINCE } from '../../lib/rpc/methods.ts';
import type { MasterDeps } from './deps.ts';
import { type KnownTablet, ServerView, type TabletListener } from './server-view.ts';

/** The hosted tablets of one table. */
export class TableView {
  /** In order of their first rows. Two overlap while a report is late. */
  readonly tablets: KnownTablet[] = [];
  bytes = 0;

  replace(before: KnownTablet | undefined, after: KnownTablet | undefined): void {
    const { tablets } = this;
    const at = this.firstFrom((before ?? after)?.rows ?? {});
    if (before === undefined) tablets.splice(at, 0, ...(after ? [after] : []));
    else tablets.splice(tablets.indexOf(before, at), 1, ...(after ? [after] : []));
    this.bytes += (after?.bytes ?? 0) - (before?.bytes ?? 0);
  }

  /** Those of the rows that no tablet has. Where tablets overlap it may give a few more. */
  uncovered(rows: RowSpan): RowSpan[] {
    const { tablets } = this;
    const from = Math.max(0, this.firstFrom(rows) - 1);
    const to = firstWhere(from, tablets.length, (i) => !intersectSpans({ after: tablets[i].rows.after }, rows));
    return subtractSpans(
      [rows],
      tablets.slice(from, to).map((tablet) => tablet.rows),
    );
  }

  private firstFrom(rows: RowSpan): number {
    return firstWhere(0, this.tablets.length, (i) => compareSpanStarts(this.tablets[i].rows, rows) >= 0);
  }
}

/** What the leases say. */
export interface Membership {
  readonly alive: readonly LeaseRecord[];
  /** The latest servers to have died or left. */
  readonly departed: readonly string[];
  /** Whether some lease has stood still for so long that its server will probably be declared dead. */
  readonly expectsDeath: boolean;
}

interface Contact {
  readonly view: ServerView;
  readonly protocol: number;
  isAsked: boolean;
  /** The latest departure that it has been told of. */
  toldOf?: string;
}

/**
 * Who hosts what, by the servers' own reports. They report only changes, so an idle master's work does not depend on the
 * number of tablets. It only guides the master: what is wrong here costs a wasted request, because owners check everything
 * against the records.
 */
export class ClusterView {
  private readonly contacts = new Map<string, Contact>();
  private readonly tables = new Map<string, TableView>();
  private readonly listeners: TabletListener[] = [];

  constructor(private readonly deps: Pick<MasterDeps, 'runtime' | 'pollMs' | 'peers'>) {}

  get servers(): ServerView[] {
    return [...this.contacts.values()].map(({ view }) => view);
  }

  server(id: string): ServerView | undefined {
    return this.contacts.get(id)?.view;
  }

  table(id: string): TableView {
    return this.tables.get(id) ?? new TableView();
  }

  listen(listener: TabletListener): void {
    this.listeners.push(listener);
  }

  /** Asks every live server for its changes, but does not wait long for a slow one. */
  async update(members: Membership): Promise<void> {
    const alive = new Set(members.alive.map(({ id }) => id));
    for (const [id, { view }] of this.contacts) {
      if (alive.has(id)) continue;
      this.contacts.delete(id);
      view.end();
    }
    for (const { id, url, protocol } of members.alive) {
      if (this.contacts.has(id)) continue;
      const view = new ServerView({ id, url }, (before, after) => this.noteChange(before, after));
      this.contacts.set(id, { view, protocol, isAsked: false });
    }
    const asked = [...this.contacts.values()].filter(({ isAsked }) => !isAsked).map((each) => this.ask(each, members));
    await finishesWithin(this.deps.runtime.clock, this.deps.pollMs / 2, Promise.all(asked));
  }

  private noteChange(before: KnownTablet | undefined, after: KnownTablet | undefined): void {
    const tableId = (before ?? after)?.tableId ?? '';
    const table = this.table(tableId);
    table.replace(before, after);
    if (table.tablets.length === 0) this.tables.delete(tableId);
    else this.tables.set(tableId, table);
    for (const listener of this.listeners) listener(before, after);
  }

  private async ask(contact: Contact, members: Membership): Promise<void> {
    const { view } = contact;
    const take = view.expectReport();
    contact.isAsked = true;
    const answer = await this.call(contact, members).catch(() => undefined);
    contact.isAsked = false;
    view.accepting = answer?.leaving === false && this.contacts.has(view.address.id);
    if (answer === undefined) return;
    contact.toldOf = members.departed.at(-1);
    take(answer);
  }

  private async call(
    { view, protocol, toldOf = '' }: Contact,
    { alive, departed }: Membership,
  ): Promise<TabletChanges & { readonly leaving: boolean }> {
    const { peers, pollMs } = this.deps;
    const { address } = view;
    const options = { timeoutMs: Math.max(2 * pollMs, 1000) };
    if (protocol >= REPORTS_CHANGES_SINCE) {
      const news = { servers: alive.length, departed: departed.slice(departed.indexOf(toldOf) + 1) };
      return peers.call(address, 'peer.changes', { server: address.id, since: view.latestReport, ...news }, options);
    }
    const { tablets, leaving } = await peers.call(address, 'peer.report', { server: address.id }, options);
    return { report: 0, whole: true, hosted: tablets.map((tablet) => ({ ...tablet, heat: 0 })), gone: [], leaving };
  }
}
