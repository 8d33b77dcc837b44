import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { createWriteStream, readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { pipeline } from 'node:stream/promises';
import { fileURLToPath } from 'node:url';
import { sumOf } from '../lib/base/collections.ts';
import { Range } from '../lib/client/index.ts';
import { PASSWORD, withFolder, withLocalInstance } from './instance.ts';
import { expectCount, peakResidentMiB, type Report, secondsOf } from './measure.ts';

const CLI = fileURLToPath(new URL('../cli/main.js', import.meta.url));
const COLUMNS = ['date', 'amount', 'customer', 'city', 'note'];
const WORDS = 'alder birch cedar elm fir hazel larch maple oak pine rowan spruce walnut willow yew ash'.split(' ');
/** Of about 160 bytes each: 2 GB. */
const RECORDS = 12_500_000;
const SAMPLES = 100;
/** Has the command write down its own high-water mark as it ends. */
const RECORD_PEAK = `data:text/javascript,import { writeFileSync } from 'node:fs';
  process.on('exit', () => writeFileSync(process.env.PEAK_FILE, String(process.resourceUsage().maxRSS)));`;

/** `cumulo load --bulk` of a CSV file with ids in random order, and of one a tenth its size, each into a new instance. */
export async function bulkLoad(report: Report, { entries: records = RECORDS }): Promise<void> {
  const small = await load(report, 'bulk_load_small', Math.ceil(records / 10));
  const large = await load(report, 'bulk_load_large', records);
  report('bulk_load_time_ratio', large / small);
}

function load(report: Report, name: string, records: number): Promise<number> {
  return withFolder(async (folder) => {
    const [csv, peakFile] = [join(folder, 'input.csv'), join(folder, 'peak')];
    await pipeline(csvText(records), createWriteStream(csv));
    report(`${name}_mb`, statSync(csv).size / 1e6);
    return withLocalInstance({}, async ({ client, pids }) => {
      const [{ url }] = (await client.instance.status()).servers;
      const env = {
        ...process.env,
        CUMULO_URL: url,
        CUMULO_USER: 'root',
        CUMULO_PASSWORD: PASSWORD,
        PEAK_FILE: peakFile,
      };
      const seconds = await secondsOf(async () => {
        const args = ['--import', RECORD_PEAK, CLI, 'load', 't', csv, '--row', 'id', '--bulk'];
        const [status] = await once(spawn(process.execPath, args, { env, stdio: ['ignore', 2, 2] }), 'exit');
        expectCount('The status of the load', status, 0);
      });
      report(`${name}_s`, seconds);
      report(`${name}_peak_mib`, Number(readFileSync(peakFile, 'utf8')) / 1024);
      report(`${name}_server_peak_mib`, peakResidentMiB(await pids()));

      let cells = 0;
      for await (const entries of client.scan('t').batches()) cells += entries.batch.count;
      expectCount('Cells', cells, records * COLUMNS.length);
      for (let record = 0; record < records; record += Math.ceil(records / SAMPLES)) {
        const [id, ...values] = fieldsOf(record);
        const found = (await client.scan('t', { range: Range.exact(id) }).toArray()).map((entry) => entry.toText());
        const right = sumOf(found, ({ qualifier, value }) => Number(values[COLUMNS.indexOf(qualifier)] === value));
        expectCount(`Right cells of ${id}`, right, COLUMNS.length);
      }
      return seconds;
    });
  });
}

/** Multiplying by an odd number scatters the records, and gives no two the same id. */
function fieldsOf(record: number): string[] {
  const [a, b, c] = [0x9e3779b1, 0x85ebca6b, 0xc2b2ae35].map((odd) => Math.imul(record + 1, odd) >>> 0);
  const words = (bits: number): string => Array.from({ length: 8 }, (_, i) => WORDS[(bits >>> (4 * i)) & 15]).join(' ');
  return [
    `${a.toString(16).padStart(8, '0')}${b.toString(16).padStart(8, '0')}`,
    `20${10 + (b % 15)}-0${1 + (c % 9)}-${10 + (a % 19)}`,
    ((b % 1e6) / 100).toFixed(2),
    `customer-${String(c).padStart(10, '0')}`,
    `${WORDS[a >>> 28]}-on-${WORDS[b >>> 28]}-hill`,
    `${words(b)} ${words(c)}`,
  ];
}

function* csvText(records: number): Generator<string> {
  yield `id,${COLUMNS}\n`;
  for (let from = 0; from < records; from += 1000) {
    yield Array.from({ length: Math.min(1000, records - from) }, (_, i) => `${fieldsOf(from + i)}\n`).join('');
  }
}
