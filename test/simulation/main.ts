import { parseArgs } from 'node:util';
import { measureReplay, measureUpkeep } from './growth.ts';
import { PLANTED_BUGS } from './planted-bugs.ts';
import { fitsPartitions, measureScale } from './scale.ts';
import { TRIALS } from './shared-limits.ts';
import { simulate } from './simulate.ts';

const USAGE = `Usage: npm run simulate -- [--seed S] [--runs N] [--trace] [--break NAME] [MEASUREMENT]
  --seed S      the first seed (1)
  --runs N      how many seeds, counting up (1 with --seed, else 200)
  --trace       print what happens
  --break NAME  plant a bug, which a run should then find: ${Object.keys(PLANTED_BUGS).join(', ')}
  --scale N     instead, measure N servers with 100 tablets each as they start, grow and lose a third
  --tablets N   with --scale, measure instead what N tablets cost an idle master and a garbage collection
  --replay N    instead, measure the recovery of a server with N tablets
  --aws SECONDS instead, measure 20 servers under AWS's limits, after that many seconds of writes
  --only TEXT   with --aws, only the trials whose names hold the text`;

function refuse(reason: string): never {
  console.error(`${reason}\n${USAGE}`);
  process.exit(2);
}

function readFlags() {
  try {
    const text = { type: 'string' } as const;
    const options = {
      seed: text,
      runs: text,
      break: text,
      scale: text,
      tablets: text,
      replay: text,
      aws: text,
      only: text,
    };
    return parseArgs({ options: { ...options, trace: { type: 'boolean' } } }).values;
  } catch (error) {
    return refuse(error.message);
  }
}

const flags = readFlags();
const first = Number(flags.seed ?? 1);
const runs = Number(flags.runs ?? (flags.seed === undefined ? 200 : 1));
if (!Number.isInteger(first) || !Number.isInteger(runs) || runs < 1) refuse('--seed and --runs take whole numbers');
if (flags.break !== undefined && !Object.hasOwn(PLANTED_BUGS, flags.break)) refuse(`There is no bug ${flags.break}`);

for (const name of ['tablets', 'replay', 'aws'])
  if (!/^[1-9]\d*$/.test(flags[name] ?? '1')) refuse(`--${name} takes a whole number`);
if (flags.tablets !== undefined && flags.scale === undefined) refuse('--tablets goes with --scale');

if (flags.replay !== undefined) {
  console.table(await measureReplay(Number(flags.replay)));
  process.exit();
}

if (flags.scale !== undefined) {
  if (!/^([6-9]|[1-9]\d+)$/.test(flags.scale)) refuse('--scale takes a whole number, at least 6');
  if (flags.tablets !== undefined) {
    console.table(await measureUpkeep(Number(flags.scale), Number(flags.tablets)));
    process.exit();
  }
  const phases = await measureScale(Number(flags.scale), 100);
  console.table(phases);
  const fits = Object.values(phases).every(fitsPartitions);
  if (!fits) console.error("That is over a partition's limits");
  process.exit(fits ? 0 : 1);
}

const trace = flags.trace ? console.log : undefined;

if (flags.aws !== undefined) {
  const chosen = Object.entries(TRIALS).filter(([name]) => name.includes(flags.only ?? ''));
  if (chosen.length === 0) refuse(`No trial has "${flags.only}" in its name`);
  for (const [name, { run, target }] of chosen) {
    for (let seed = first; seed < first + Number(flags.runs ?? 1); seed++) {
      const seconds = await run({ seed, loadSeconds: Number(flags.aws), trace });
      console.log(`seed ${seed} ${seconds < target ? 'ok' : 'FAILED'} ${name}: ${seconds.toFixed(2)} s, modelled`);
      if (seconds >= target) process.exitCode = 1;
    }
  }
  process.exit();
}

// A run makes thousands of errors, and their stacks are much of its time.
if (runs > 1) Error.stackTraceLimit = 0;

for (let seed = first; seed < first + runs; seed++) {
  try {
    console.log(`seed ${seed} ok ${await simulate(seed, { bug: PLANTED_BUGS[flags.break], trace })}`);
  } catch (error) {
    console.log(`seed ${seed} FAILED ${runs === 1 ? error.stack : error.message.split('\n')[0]}`);
    process.exitCode = 1;
    if (flags.break !== undefined) break;
  }
}
