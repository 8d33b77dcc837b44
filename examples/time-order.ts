// A row is (source, time backwards, id). The newest events of a source come first, any period is one range, and writes
// spread over the sources instead of all going to the table's last tablet.
import { type Client, lexicoders, Mutation, Range } from 'cumulo';
import { earthquakes } from './support/data.ts';
import { freshTable } from './support/example.ts';

const { string, date, reverse, sequence, bytes } = lexicoders;

/** With fewer parts, it sorts just before all the rows that start with them. */
function rowOf(network: string, time?: Date, id?: string): Uint8Array {
  const parts = [string.encode(network), time && reverse(date).encode(time), id && string.encode(id)];
  return sequence(bytes).encode(parts.filter((part) => part instanceof Uint8Array));
}

export default async function timeOrder(client: Client): Promise<void> {
  const table = await freshTable(client, 'earthquakes');
  await client.write(
    table,
    earthquakes().map(({ net, time, code, title }) =>
      new Mutation(rowOf(net, new Date(time), code)).put('event', 'title', title),
    ),
  );

  /** The events at or after `from` and before `until`, newest first. */
  const between = (network: string, from: number, until: number): Range =>
    new Range(rowOf(network, new Date(until - 1)), rowOf(network, new Date(from - 1)), { endInclusive: false });

  for await (const entry of client.scan(table, { range: between('ak', 0, Date.now()), limit: 3 })) {
    const time = reverse(date).decode(sequence(bytes).decode(entry.row)[1]);
    console.log(`${time.toISOString()} ${entry.toText().value}`);
  }
  const day = between('ci', Date.parse('2018-02-03'), Date.parse('2018-02-04'));
  console.log(`${(await client.scan(table, { range: day }).toArray()).length} in southern California on 2018-02-03`);
}
