// A Java host that a seed can replay. It speaks the host's protocol, is slow at times, and dies with all its sessions.

import { CumuloError } from '../../lib/base/errors.ts';
import { abortable, sleep } from '../../lib/base/runtime/waiting.ts';
import { BatchBuilder } from '../../lib/data/batch-builder.ts';
import { decodeBatch, encodeBatches, encodedCount } from '../../lib/data/batch-codec.ts';
import { Entries } from '../../lib/data/entry.ts';
import { type JavaHost, sessionClosed } from '../../lib/iterators/java/host.ts';
import type { Process, World } from './world.ts';

export const JAVA_CONTEXT = 'simulated';
export const JAVA_SITE = { [`general.vfs.context.classpath.${JAVA_CONTEXT}`]: '/simulated.jar' };

const ITERATORS = 'org.apache.accumulo.core.iterators';
const SUPERTYPES = {
  'simulated.PassAll': [`${ITERATORS}.SortedKeyValueIterator`, `${ITERATORS}.Filter`],
  'simulated.Sum': [`${ITERATORS}.SortedKeyValueIterator`, `${ITERATORS}.Combiner`],
  'simulated.AllowAll': ['org.apache.accumulo.core.data.constraints.Constraint'],
};

/** Gives, for each entry of the source and then for its end, the entries that are finished by then. */
function summing() {
  let open: { key; sum: number } | undefined;
  return (entry) => {
    const [before, { key, value }] = [open, entry ?? {}];
    const fields = (each) => `${[each.row, each.family, each.qualifier, each.visibility].join('|')}`;
    const amount = Number(Buffer.from(value ?? []).toString());
    const adds = key !== undefined && !key.deleted;
    if (adds && before && fields(before.key) === fields(key)) {
      before.sum += amount;
      return [];
    }
    open = adds ? { key, sum: amount } : undefined;
    return [...(before ? [{ key: before.key, value: `${before.sum}` }] : []), ...(key?.deleted ? [entry] : [])];
  };
}

/** Yields each reply, and is given the next request. */
function* converse(first, world: World) {
  let layers = [];
  for (let request = first; ; ) {
    if (request.kind === 'describe') {
      request = yield { kind: 'described', supertypes: SUPERTYPES[request.className], isValid: true };
    } else if (request.kind === 'check') {
      request = yield { kind: 'checked', count: encodedCount(request.mutations), findings: [] };
    } else {
      layers = request.layers ?? layers;
      request = yield* iterate(layers, request.seek, world);
    }
  }
}

function* iterate(layers, seek, world: World) {
  const sums = layers.some(({ className }) => className === 'simulated.Sum');
  const pass = sums ? summing() : (entry) => (entry ? [entry] : []);
  const output = [];
  for (let read = yield { kind: 'seek', source: 0, seek }; ; read = yield { kind: 'more', source: 0 }) {
    for (const entry of new Entries(decodeBatch(read.entries))) output.push(...pass(entry));
    if (read.areLast) output.push(...pass(undefined));
    while (read.areLast || (output.length > 0 && world.random.chance(0.7))) {
      const batch = new BatchBuilder();
      for (const { key, value } of output.splice(0, 1 + world.random.below(40))) batch.addKey(key, value);
      const areLast = read.areLast && output.length === 0;
      const request = yield { kind: 'entries', entries: encodeBatches([batch.finish()]), areLast };
      if (request.kind !== 'more') return request;
    }
  }
}

export function simulatedJavaHost(world: World, { runtime: { clock } }: Process): JavaHost {
  let life = 0;
  return {
    open() {
      const born = life;
      const closing = new AbortController();
      let conversation: Generator | undefined;
      return {
        async exchange(request) {
          const delayMs = world.strikes(0.01) ? world.between(500, 3000) : world.between(0, 2);
          await abortable(sleep(clock, delayMs), closing.signal);
          if (world.strikes(0.005)) life++;
          if (life !== born) throw new CumuloError('UNAVAILABLE', 'The Java host was killed');
          conversation ??= converse(request, world);
          return conversation.next(request).value;
        },
        close: () => closing.abort(sessionClosed()),
      };
    },
  };
}
