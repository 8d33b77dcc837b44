import { invalid } from '../../../lib/base/errors.ts';
import type { TextInput } from '../input.ts';
import { listed, type Notify, quoted, type RecordBatch } from '../records.ts';
import { RecordAssembler } from './assembler.ts';
import { Outline, type RecordHints, TOP_LEVEL } from './outline.ts';
import { JsonTokens, type TokenListener } from './tokens.ts';

export interface JsonOptions extends RecordHints {
  /** The dotted path of the array of records, or `TOP_LEVEL`. */
  readonly recordsIn?: string;
}

/** The objects of a JSON array, of JSON Lines, or of an array that is nested in an object. */
export async function* jsonRecords(
  input: TextInput,
  options: JsonOptions,
  notify: Notify,
): AsyncGenerator<RecordBatch> {
  const { name } = input;
  const place = options.recordsIn ?? guessPlace(input, options, notify);
  const assembler = new RecordAssembler(place, options.wanted);
  // The guess rests on the start of the file, so it is checked against the whole of the first document.
  const outline = options.recordsIn === undefined ? new Outline(options) : undefined;
  const listener: TokenListener = {
    add(kind, text, path, line) {
      outline?.add(kind, text, path);
      assembler.add(kind, text, path, line);
    },
    get isCollecting() {
      return assembler.isCollecting;
    },
  };
  const tokens = new JsonTokens(name, listener);

  let isChecked = false;
  function* step(feed: () => void, isLast: boolean): Generator<RecordBatch> {
    try {
      feed();
    } catch (error) {
      yield assembler.take();
      throw error;
    }
    if (outline !== undefined && !isChecked && (isLast || outline.isComplete)) {
      checkSinglePlace(name, [...new Set([place, ...outline.places])]);
      isChecked = true;
    }
    yield assembler.take();
  }
  for await (const piece of input.pieces) yield* step(() => tokens.write(piece), false);
  yield* step(() => tokens.end(), true);
}

function guessPlace({ name, head }: TextInput, hints: RecordHints, notify: Notify): string {
  if (!head.trimStart().startsWith('{')) return TOP_LEVEL;
  const outline = new Outline(hints);
  try {
    new JsonTokens(name, outline).write(head);
  } catch {
    // The reading itself reports the fault, after the records before it.
  }
  const { places, passedOver } = outline;
  checkSinglePlace(name, places);
  const [place] = places;
  if (place !== TOP_LEVEL) {
    notify(`${name}: the records are read from the array ${quoted(place)}; what is outside it was left out`);
  } else if (passedOver !== undefined) {
    notify(`${name} is read as one record. If the records are in its array ${quoted(passedOver)}, use --records-in`);
  }
  return place;
}

function checkSinglePlace(name: string, places: readonly string[]): void {
  if (places.length === 1) return;
  const arrays = places.filter((place) => place !== TOP_LEVEL);
  const orWhole = arrays.length < places.length ? ', or the whole object may be one' : '';
  throw invalid(
    `${name}: the records may be in the array ${listed(arrays, ' or ')}${orWhole}\n` +
      `Say which, as in --records-in ${quoted(arrays[0])}, or use --records-in ${TOP_LEVEL} for the whole object`,
  );
}
