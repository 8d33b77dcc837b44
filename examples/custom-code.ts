// An uploaded module gives a table a constraint of its own, and a scan a filter that runs next to the data.
import { readFile } from 'node:fs/promises';
import { type Client, CumuloError, Mutation } from 'cumulo';
import { penguins } from './support/data.ts';
import { freshTable } from './support/example.ts';

export default async function customCode(client: Client): Promise<void> {
  const table = await freshTable(client, 'penguins');
  const source = await readFile(new URL('./custom-code.module.js', import.meta.url), 'utf8');
  await client.extensions.upload('example_rules', source);
  await client.tables.addConstraint(table, 'example_rules.knownSex');

  const mutations = penguins().map((penguin, n) =>
    new Mutation(`${penguin.Species} ${n}`)
      .put('body', 'sex', penguin.Sex ?? '')
      .put('body', 'grams', `${penguin['Body Mass (g)'] ?? ''}`),
  );
  try {
    await client.write(table, mutations);
  } catch (error) {
    if (!(error instanceof CumuloError) || error.violations === undefined) throw error;
    for (const { count, description } of error.violations) console.log(`${count} rejected: ${description}`);
  }

  const heavy = client.scan(table, {
    columns: [{ family: 'body', qualifier: 'grams' }],
    iterators: [{ priority: 30, name: 'heavy', type: 'example_rules.atLeast', options: { least: '6000' } }],
  });
  for await (const entry of heavy) console.log(`${entry.toText().row} weighs ${entry.toText().value} g`);
}
