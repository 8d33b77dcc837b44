// An index is a second table: the row is a value, the family its field, and the qualifier the id of the main row.
import { type Client, lexicoders, Mutation, Range } from 'cumulo';
import { movies } from './support/data.ts';
import { freshTable } from './support/example.ts';

/** As text, 10 would sort before 9. These bytes sort as the numbers do. */
const sortable = lexicoders.double;

export default async function secondaryIndex(client: Client): Promise<void> {
  const main = await freshTable(client, 'movies', { splits: ['1600'] });
  const index = await freshTable(client, 'movies_index');
  const records: Mutation[] = [];
  const postings: Mutation[] = [];
  for (const { id, Title, Director, 'IMDB Rating': rating } of movies()) {
    records.push(new Mutation(id).put('movie', 'title', `${Title ?? ''}`));
    if (Director !== null) postings.push(new Mutation(Director).put('director', id, ''));
    if (rating !== null) postings.push(new Mutation(sortable.encode(rating)).put('rating', id, ''));
  }
  // No write spans two tables. In this order, the index never names a record that is missing.
  await client.write(main, records);
  await client.write(index, postings);

  async function titlesWith(field: string, values: Range): Promise<string[]> {
    const hits = await client.scan(index, { range: values, columns: [{ family: field }] }).toArray();
    if (hits.length === 0) return [];
    const found = await client.batchScan(main, { ranges: hits.map((hit) => Range.exact(hit.qualifier)) }).toArray();
    return found.map((entry) => entry.toText().value).sort();
  }

  for (const title of await titlesWith('director', Range.exact('Sofia Coppola')))
    console.log(`Sofia Coppola: ${title}`);
  const best = new Range(sortable.encode(8.9), sortable.encode(10));
  for (const title of await titlesWith('rating', best)) console.log(`8.9 or more: ${title}`);
}
