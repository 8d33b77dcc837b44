import { connect, Mutation } from 'cumulo';
import { defineFilter } from 'cumulo/iterators';
import { readRFile, writeRFile } from 'cumulo/rfile';
import { checkIterator, startMiniCluster } from 'cumulo/testing';

await using cluster = await startMiniCluster({ servers: 1 });
await using client = await connect({ url: cluster.url, user: 'root', password: cluster.rootPassword });
await client.tables.create('fruit');
await client.write('fruit', [new Mutation('lime').put('f', 'q', 'green'), new Mutation('apple').put('f', 'q', 'red')]);
await client.tables.compact('fruit');
const scanned = await client.scan('fruit').toArray();

const long = defineFilter({ name: 'Long', create: () => (entry) => entry.value.length > 3 });
const filtered = await checkIterator(long, scanned);

await writeRFile('fruit.rf', scanned);
const fromFile = [];
for await (const entry of readRFile('fruit.rf')) fromFile.push(entry);

const rows = (entries: typeof scanned): string[] => entries.map((entry) => entry.toText().row);
const page = (await (await fetch(cluster.url)).text()).slice(0, 100);
console.log(JSON.stringify({ scanned: rows(scanned), filtered: rows(filtered), fromFile: rows(fromFile), page }));
