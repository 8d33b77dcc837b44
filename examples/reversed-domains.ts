// Rows sort by their bytes. With its labels reversed, a domain and all that lies under it are one range.
import { type Client, Mutation, Range } from 'cumulo';
import { citations } from './support/data.ts';
import { freshTable } from './support/example.ts';

/** `www.faa.gov` gives `gov.faa.www.`. The last dot keeps `gov.faa` from being a prefix of `gov.faab`. */
function rowOf(domain: string): string {
  return `${domain.split('.').reverse().join('.')}.`;
}

export default async function reversedDomains(client: Client): Promise<void> {
  const table = await freshTable(client, 'sites');
  // A row for each host and a column for each page. A row may have any number of columns.
  const mutations = citations().map(({ dataset, url }) => {
    const { hostname, pathname } = new URL(url);
    return new Mutation(rowOf(hostname)).put(dataset, pathname, '');
  });
  await client.write(table, mutations);

  for (const domain of ['noaa.gov', 'edu']) {
    for await (const { entries } of client.scan(table, { range: Range.prefix(rowOf(domain)) }).rows()) {
      console.log(`${domain}: ${entries[0].toText().row} is cited ${entries.length}x`);
    }
  }
}
