// An index that a consumer of the change feed keeps, so that writers need not know of it.
//
// A consumer that crashes gets some changes again, so every step must be safe to repeat. For that, a second table notes
// under which directors each movie may be indexed. A note is written before its index entry and deleted after it, so the
// consumer can always find the entries that have gone stale. The cursor is saved last.
import { type Client, Mutation, Range, type ScannedRow } from 'cumulo';
import { movies } from './support/data.ts';
import { freshTable } from './support/example.ts';

class Crash extends Error {}

class Indexer {
  constructor(
    private readonly client: Client,
    private readonly tables: Record<'main' | 'index' | 'notes' | 'cursors', string>,
    /** Stands for a crash, after so many writes. */
    private writesLeft: number,
  ) {}

  async catchUp(): Promise<void> {
    const { client, tables } = this;
    const from = (await client.get(tables.cursors, 'indexer'))?.toObject().cursor ?? 'oldest';
    const feed = client.changes(tables.main, { from, follow: false });
    for await (const change of feed) {
      if (change.kind === 'mutation') await this.reindex(change.row);
      else for (const range of change.ranges) await this.reindexAll(range);
      await this.write(tables.cursors, new Mutation('indexer').put('', 'cursor', feed.cursor()));
    }
  }

  /** Rows that were removed still have their notes, and rows that were imported have none yet. */
  private async reindexAll(range: Range): Promise<void> {
    for (const table of [this.tables.notes, this.tables.main])
      for await (const { row } of this.client.scan(table, { range }).rows()) await this.reindex(row);
  }

  private async reindex(id: Uint8Array): Promise<void> {
    const { client, tables } = this;
    const director = (await client.get(tables.main, id))?.toObject().director;
    const noted = directorsIn(await client.get(tables.notes, id));
    if (director !== undefined) {
      await this.write(tables.notes, new Mutation(id).put('', director, ''));
      await this.write(tables.index, new Mutation(director).put('', id, ''));
    }
    for (const former of noted.filter((each) => each !== director)) {
      await this.write(tables.index, new Mutation(former).putDelete('', id));
      await this.write(tables.notes, new Mutation(id).putDelete('', former));
    }
  }

  private async write(table: string, mutation: Mutation): Promise<void> {
    if (this.writesLeft-- === 0) throw new Crash();
    await this.client.write(table, mutation);
  }
}

function directorsIn(note: ScannedRow | undefined): string[] {
  return Object.keys(note?.toObject() ?? {});
}

export default async function liveIndex(client: Client): Promise<void> {
  const main = await freshTable(client, 'films', { properties: { 'table.changes.retention': '1h' } });
  const index = await freshTable(client, 'films_index');
  const notes = await freshTable(client, 'films_notes');
  const cursors = await freshTable(client, 'films_cursors');
  async function indexThroughCrashes(): Promise<void> {
    for (let writes = 1; ; writes++) {
      try {
        return await new Indexer(client, { main, index, notes, cursors }, writes).catchUp();
      } catch (error) {
        if (!(error instanceof Crash)) throw error;
      }
    }
  }

  const coppolas = movies().filter(({ Director }) => Director?.endsWith('Coppola'));
  const record = ({ id, Title }: (typeof coppolas)[number], director: string): Mutation =>
    new Mutation(id).put('', 'title', `${Title}`).put('', 'director', director);
  await client.write(
    main,
    coppolas.map((movie) => record(movie, 'Unknown')),
  );
  await indexThroughCrashes();
  await client.write(
    main,
    coppolas.map((movie) => record(movie, `${movie.Director}`)),
  );
  await client.tables.deleteRows(main, Range.prefix('0'));
  await indexThroughCrashes();

  for await (const entry of client.scan(index)) {
    const title = (await client.get(main, entry.qualifier))?.toObject().title;
    console.log(`${entry.toText().row}: ${title}`);
  }
}
