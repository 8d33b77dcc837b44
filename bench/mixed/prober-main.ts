// Looks rows up at a steady pace. No lookup waits for the one before it, so a stall counts for all that it delays.
import { connect } from '../../lib/client/index.ts';
import { type Child, serveParent } from '../child.ts';
import { PASSWORD } from '../instance.ts';
import { secondsOf } from '../measure.ts';
import { BenchTable } from '../table.ts';

export interface ProberOptions {
  readonly url: string;
  /** @default root */
  readonly user?: string;
  readonly table: string;
  readonly entries: number;
}

/** `stop` is answered with the milliseconds that each lookup since `start` took. */
type ProberRequest = 'start' | 'stop';
export type Prober = Child<unknown, ProberRequest, number[]>;

const EVERY_MS = 4;

const options: ProberOptions = JSON.parse(process.argv[2]);
const table = new BenchTable(
  await connect({ url: options.url, user: options.user, password: PASSWORD }),
  options.table,
);
let step = 0;
let lookups: Promise<number>[] = [];
let timer: NodeJS.Timeout | undefined;

const lookUp = (): Promise<void> => table.lookUp(step++, options.entries);
const probe = (): void => void lookups.push(secondsOf(lookUp).then((seconds) => seconds * 1000));

while (step < Math.min(10_000, options.entries / 10)) await lookUp();

serveParent({}, (request: ProberRequest) => {
  clearInterval(timer);
  if (request === 'stop') return Promise.all(lookups);
  lookups = [];
  probe();
  timer = setInterval(probe, EVERY_MS);
  return [];
});
