import { CumuloError, invalid } from '../../lib/base/errors.ts';
import { LIMITS } from '../../lib/base/limits.ts';
import type { Key } from '../../lib/data/key.ts';
import { Mutation } from '../../lib/data/mutation.ts';
import { parseEntryLine } from '../printing/entry-lines.ts';
import type { TextInput } from './input.ts';
import type { BadRecord } from './records.ts';
import type { Loadable } from './row-mapper.ts';

/** Each byte of the largest entry may take six characters. */
const LONGEST_LINE = 6 * LIMITS['mutation size'] + 100;
const LONGEST_RUN = 10_000;

/** A mutation for each line in the entries format. */
export async function* entryMutations(input: TextInput): AsyncGenerator<readonly (Loadable | BadRecord)[]> {
  let line = 0;
  // Of entries with the same key the one written last is listed first, so such a run is written backwards.
  const run: Loadable[] = [];
  let runKey: Key | undefined;
  for await (const lines of linesOf(input)) {
    const batch: (Loadable | BadRecord)[] = [];
    for (const text of lines) {
      line++;
      if (text.trim() === '') continue;
      try {
        const { key, value } = parseEntryLine(text);
        const mutation = mutationOf(key, value);
        if (runKey?.compare(key) !== 0 || run.length >= LONGEST_RUN) batch.push(...run.splice(0).reverse());
        runKey = key;
        run.push({ place: line, mutation, size: text.length });
      } catch (error) {
        if (!(error instanceof CumuloError)) throw error;
        batch.push(...run.splice(0).reverse(), { place: line, problem: error.message });
      }
    }
    yield batch;
  }
  yield run.reverse();
}

function mutationOf({ row, family, qualifier, visibility, timestamp, deleted }: Key, value: Uint8Array): Mutation {
  const mutation = new Mutation(row);
  const options = { visibility, timestamp };
  return deleted ? mutation.putDelete(family, qualifier, options) : mutation.put(family, qualifier, value, options);
}

async function* linesOf({ name, pieces }: TextInput): AsyncGenerator<string[]> {
  let unfinished = '';
  for await (const piece of pieces) {
    const lines = piece.split(/\r\n?|\n/);
    lines[0] = unfinished + lines[0];
    if (lines[0].length > LONGEST_LINE) throw invalid(`${name} has a line that is over the mutation size limit`);
    unfinished = lines.pop() ?? '';
    yield lines;
  }
  yield [unfinished];
}
