// A combiner may see any subset of a cell's values, and its own earlier results, so it cannot keep an average. It can
// keep a count, a sum and a sum of squares, and the mean and the deviation follow from those.
import { type Client, iterators, Mutation, Range } from 'cumulo';
import { encodings } from 'cumulo/iterators';
import { flights } from './support/data.ts';
import { freshTable } from './support/example.ts';

const moments = encodings.longArray.VARLEN;

export default async function statistics(client: Client): Promise<void> {
  const table = await freshTable(client, 'delays');
  for (const combiner of [
    { priority: 10, name: 'moments', type: 'SummingArrayCombiner', options: { columns: 'moments', type: 'VARLEN' } },
    iterators.min({ priority: 11, columns: [{ family: 'least' }] }),
    iterators.max({ priority: 12, columns: [{ family: 'most' }] }),
  ]) {
    await client.tables.attachIterator(table, combiner);
  }

  const observations = flights().map(({ origin, delay }) =>
    new Mutation(origin)
      .put('least', '', `${delay}`)
      .put('moments', '', moments.encode([1, delay, delay ** 2].map(BigInt)))
      .put('most', '', `${delay}`),
  );
  // The first half is folded into one entry for each cell, and the scan combines that with the second.
  await client.write(table, observations.slice(0, 10_000));
  await client.tables.compact(table);
  await client.write(table, observations.slice(10_000));

  for (const airport of ['ORD', 'SEA', 'SFO']) {
    const [least, sums, most] = await client.scan(table, { range: Range.exact(airport) }).toArray();
    const [count, sum, squares] = moments.decode(sums.value).map(Number);
    const mean = sum / count;
    const deviation = Math.sqrt(squares / count - mean ** 2);
    const extremes = `${least.toText().value} to ${most.toText().value}`;
    console.log(`${airport}: ${count} flights, delay ${mean.toFixed(2)} ± ${deviation.toFixed(2)}, ${extremes}`);
  }
}
