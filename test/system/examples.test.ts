// Each example's output, against the same answer worked out from the raw data without the store.
import { execFile } from 'node:child_process';
import { readdirSync, readFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { expect, test } from 'vitest';
import { startInstance } from '../support/local-instance.ts';

const inRepository = (path) => fileURLToPath(new URL(`../../${path}`, import.meta.url));
const data = (path) => JSON.parse(readFileSync(inRepository(`node_modules/vega-datasets/${path}`), 'utf8'));
const movies = data('data/movies.json');
const flights = data('data/flights-20k.json');
const sum = (numbers) => numbers.reduce((a, b) => a + b, 0);
const distinct = (values) => [...new Set(values)];

const EXPECTED = {
  'reversed-domains'() {
    const cited = data('datapackage.json').resources.flatMap(({ name, sources = [] }) =>
      sources.filter(({ path }) => URL.canParse(path)).map(({ path }) => ({ name, url: new URL(path) })),
    );
    return ['noaa.gov', 'edu'].flatMap((domain) =>
      distinct(cited.map(({ url }) => url.hostname).filter((host) => `.${host}`.endsWith(`.${domain}`)))
        .map((host) => {
          const pages = distinct(
            cited.filter(({ url }) => url.hostname === host).map(({ name, url }) => name + url.pathname),
          );
          return `${domain}: ${host.split('.').reverse().join('.')}. is cited ${pages.length}x`;
        })
        .sort(),
    );
  },

  'time-order'() {
    const events = data('data/earthquakes.json').features.map(({ properties: { net, time, title } }) => ({
      net,
      line: `${new Date(time).toISOString()} ${title}`,
    }));
    const of = (network) => events.filter(({ net }) => net === network).map(({ line }) => line);
    const thatDay = of('ci').filter((line) => line.startsWith('2018-02-03'));
    return [...of('ak').sort().reverse().slice(0, 3), `${thatDay.length} in southern California on 2018-02-03`];
  },

  'secondary-index'() {
    const titles = (label, keeps) => movies.filter(keeps).map(({ Title }) => `${label}: ${Title}`);
    return [
      ...titles('Sofia Coppola', (movie) => movie.Director === 'Sofia Coppola').sort(),
      ...titles('8.9 or more', (movie) => movie['IMDB Rating'] >= 8.9).sort(),
    ];
  },

  'live-index': () =>
    movies
      .filter(({ Director }, n) => n >= 1000 && Director?.endsWith('Coppola'))
      .sort((a, b) => a.Director.localeCompare(b.Director))
      .map(({ Director, Title }) => `${Director}: ${Title}`),

  graph() {
    const origins = flights.filter(({ destination }) => destination === 'SEA').map(({ origin }) => origin);
    const busiest = distinct(origins)
      .sort()
      .map((origin) => [origins.filter((each) => each === origin).length, origin])
      .sort(([a], [b]) => b - a);
    const from = (airports) =>
      flights.filter(({ origin }) => airports.includes(origin)).map((each) => each.destination);
    return [
      ...busiest.slice(0, 3).map(([count, origin]) => `${count} flights from ${origin} to SEA`),
      `${distinct(from(['ANC', ...from(['ANC'])])).length} airports within two flights of ANC`,
    ];
  },

  'document-search': () =>
    movies
      .map((movie) => `${movie.Title} / ${movie.Director} / ${movie['Major Genre']}`)
      .filter((text) => /\bspielberg\b/i.test(text) && /\badventure\b/i.test(text) && !/\bjones\b/i.test(text))
      .sort(),

  statistics: () =>
    ['ORD', 'SEA', 'SFO'].map((airport) => {
      const delays = flights.filter(({ origin }) => origin === airport).map(({ delay }) => delay);
      const mean = sum(delays) / delays.length;
      const deviation = Math.sqrt(sum(delays.map((delay) => (delay - mean) ** 2)) / delays.length);
      const extremes = `${Math.min(...delays)} to ${Math.max(...delays)}`;
      return `${airport}: ${delays.length} flights, delay ${mean.toFixed(2)} ± ${deviation.toFixed(2)}, ${extremes}`;
    }),

  'query-service'() {
    const { 'US DVD Sales': sales, 'Production Budget': budget } = movies.find(({ Title }) => Title === 'Juno');
    return [
      'visitor 200 {"title":"Juno"}',
      `seller 200 {"dvdSales":"${sales}","title":"Juno"}`,
      `accountant 200 {"budget":"${budget}","dvdSales":"${sales}","title":"Juno"}`,
      'stranger 401 {"error":"Unknown token"}',
    ];
  },

  tenants: () => [
    'small: a second table: QUOTA_EXCEEDED',
    'small: a copy of the first: QUOTA_EXCEEDED',
    'small: a higher quota: PERMISSION_DENIED',
    'small: 1 of 1 tables, past its size, so writes will be refused',
    'small: reads 2000 flights',
    'large: a second table: done',
    'large: a copy of the first: done',
    'large: a higher quota: PERMISSION_DENIED',
    'large: 3 of 10 tables, within its size',
    'large: reads 2000 flights',
  ],

  'custom-code'() {
    const all = data('data/penguins.json').map((penguin, n) => ({ ...penguin, n }));
    const known = all.filter(({ Sex }) => /MALE$/.test(Sex));
    const heavy = known.filter((penguin) => penguin['Body Mass (g)'] >= 6000);
    return [
      `${all.length - known.length} rejected: The sex is neither FEMALE nor MALE`,
      ...heavy.map((penguin) => `${penguin.Species} ${penguin.n} weighs ${penguin['Body Mass (g)']} g`).sort(),
    ];
  },
};

async function expectAnswer(name, flags = [], env = {}) {
  const args = [inRepository('dist/examples/run.js'), name, ...flags];
  const { stdout } = await promisify(execFile)(process.execPath, args, { env: { ...process.env, ...env } });
  expect(stdout.trimEnd().split('\n'), name).toEqual(EXPECTED[name]());
}

test.each(Object.keys(EXPECTED))('%s gives the right answer on a mock', (name) => expectAnswer(name));

test('they do so on a given instance too, also when run again', async () => {
  const { url, password } = await startInstance({ servers: 2 });
  for (const name of [...Object.keys(EXPECTED), 'graph', 'custom-code', 'tenants']) {
    await expectAnswer(name, ['--url', url], { CUMULO_USER: 'root', CUMULO_PASSWORD: password });
  }
});

test('every example is checked, here or with Spark, and the manual points to it', () => {
  const files = readdirSync(inRepository('examples')).filter((file) => /^(?!run\.)[\w-]+\.(ts|py)$/.test(file));
  expect(files.sort()).toEqual([...Object.keys(EXPECTED).map((name) => `${name}.ts`), 'word_count.py'].sort());
  const manual = readFileSync(inRepository('docs/table-design.md'), 'utf8');
  for (const file of files) expect(manual).toContain(`](../examples/${file})`);
});
