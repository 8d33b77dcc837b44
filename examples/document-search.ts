// A row is a bin of documents, the family a term, and the qualifier a document's id. All the terms of a document are in
// one row, so each server intersects its own bins and only the matches travel.
import { type Client, iterators, Mutation, Range } from 'cumulo';
import { movies } from './support/data.ts';
import { freshTable } from './support/example.ts';

const BINS = 8;
/** No term is empty, so this family is free for the documents themselves. */
const DOCUMENT = '';

export default async function documentSearch(client: Client): Promise<void> {
  const table = await freshTable(client, 'search', { splits: ['1', '3', '5'] });
  const mutations = movies().map(({ id, Title, Director, 'Major Genre': genre }) => {
    const text = [Title, Director, genre].filter((field) => field !== null).join(' / ');
    const mutation = new Mutation(`${Number(id) % BINS}`).put(DOCUMENT, id, text);
    for (const term of new Set(text.toLowerCase().match(/[a-z0-9]+/g))) mutation.put(term, id, '');
    return mutation;
  });
  await client.write(table, mutations);

  async function search(terms: string[], without: string[]): Promise<string[]> {
    const intersecting = iterators.intersecting({ terms, without });
    const hits = await client.batchScan(table, { ranges: [new Range()], iterators: [intersecting] }).toArray();
    if (hits.length === 0) return [];
    const ranges = hits.map(({ row, qualifier }) => Range.exact(row, DOCUMENT, qualifier));
    return (await client.batchScan(table, { ranges }).toArray()).map((entry) => entry.toText().value).sort();
  }

  for (const text of await search(['spielberg', 'adventure'], ['jones'])) console.log(text);
}
