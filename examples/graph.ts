// A row is an entity, the family a kind of edge, and the qualifier the entity at its other end. Writers only ever add
// 1, without reading, and a combiner keeps each edge's weight.
import { type Client, iterators, Mutation, Range } from 'cumulo';
import { flights } from './support/data.ts';
import { freshTable } from './support/example.ts';

export default async function graph(client: Client): Promise<void> {
  const table = await freshTable(client, 'routes', { splits: ['L'] });
  await client.tables.attachIterator(table, iterators.sum({ columns: 'all' }));
  const writer = client.createBatchWriter(table);
  for (const { origin, destination } of flights()) {
    // Each edge is stored at both ends, so that either direction is a lookup.
    await writer.addMutation(new Mutation(origin).put('to', destination, '1'));
    await writer.addMutation(new Mutation(destination).put('from', origin, '1'));
  }
  await writer.close();

  async function edges(kind: string, airports: readonly string[]): Promise<{ other: string; weight: number }[]> {
    const scan = client.batchScan(table, { ranges: airports.map((airport) => Range.exact(airport, kind)) });
    return (await scan.toArray())
      .map((entry) => entry.toText())
      .map(({ qualifier, value }) => ({ other: qualifier, weight: Number(value) }));
  }

  const arrivals = (await edges('from', ['SEA'])).sort((a, b) => b.weight - a.weight);
  for (const { other, weight } of arrivals.slice(0, 3)) console.log(`${weight} flights from ${other} to SEA`);

  const oneHop = (await edges('to', ['ANC'])).map(({ other }) => other);
  const twoHops = (await edges('to', oneHop)).map(({ other }) => other);
  console.log(`${new Set([...oneHop, ...twoHops]).size} airports within two flights of ANC`);
}
