import { parseArgs } from 'node:util';
import { PLANTED_BUGS } from './planted-bugs.ts';
import { fitsPartitions, measureScale } from './scale.ts';
import { simulate } from './simulate.ts';

const USAGE = `Usage: npm run simulate -- [--seed S] [--runs N] [--trace] [--break NAME] [--scale N]
  --seed S      the first seed (1)
  --runs N      how many seeds, counting up (1 with --seed, else 200)
  --trace       print what happens
  --break NAME  plant a bug, which a run should then find: ${Object.keys(PLANTED_BUGS).join(', ')}
  --scale N     instead, measure N servers with 100 tablets each as they start, grow and lose a third`;

function refuse(reason: string): never {
  console.error(`${reason}\n${USAGE}`);
  process.exit(2);
}

function readFlags() {
  try {
    const text = { type: 'string' } as const;
    return parseArgs({ options: { seed: text, runs: text, break: text, scale: text, trace: { type: 'boolean' } } })
      .values;
  } catch (error) {
    return refuse(error.message);
  }
}

const flags = readFlags();
const first = Number(flags.seed ?? 1);
const runs = Number(flags.runs ?? (flags.seed === undefined ? 200 : 1));
if (!Number.isInteger(first) || !Number.isInteger(runs) || runs < 1) refuse('--seed and --runs take whole numbers');
if (flags.break !== undefined && !Object.hasOwn(PLANTED_BUGS, flags.break)) refuse(`There is no bug ${flags.break}`);

if (flags.scale !== undefined) {
  if (!/^([6-9]|[1-9]\d+)$/.test(flags.scale)) refuse('--scale takes a whole number, at least 6');
  const phases = await measureScale(Number(flags.scale), 100);
  console.table(phases);
  const fits = Object.values(phases).every(fitsPartitions);
  if (!fits) console.error("That is over a partition's limits");
  process.exit(fits ? 0 : 1);
}

// A run makes thousands of errors, and their stacks are much of its time.
if (runs > 1) Error.stackTraceLimit = 0;

for (let seed = first; seed < first + runs; seed++) {
  try {
    console.log(
      `seed ${seed} ok ${await simulate(seed, { bug: PLANTED_BUGS[flags.break], trace: flags.trace ? console.log : undefined })}`,
    );
  } catch (error) {
    console.log(`seed ${seed} FAILED ${runs === 1 ? error.stack : error.message.split('\n')[0]}`);
    process.exitCode = 1;
    if (flags.break !== undefined) break;
  }
}
