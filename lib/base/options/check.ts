import { distance } from 'fastest-levenshtein';
import { invalid } from '../errors.ts';
import {
  COMMON_WORDS,
  CRUCIAL_NAMES,
  HARMLESS_NAMES,
  MISTAKEN_NAMES,
  OPTION_NAMES,
  type OptionsKind,
  RESULT_FIELDS,
  SAME_OPTION,
} from './names.ts';

const MAX_WARNINGS = 100;
const warned = new Set<string>();

/** Makes it a type error to declare an option that the kind does not list. */
type Listed<T, K extends OptionsKind> = {
  readonly [N in Exclude<keyof T, (typeof OPTION_NAMES)[K][number] | 'tableId'>]: never;
};

/**
 * Every public call passes its options through here, since JavaScript has no compiler to catch a wrong name, and an
 * option that is ignored can mean a scan of everything or a write without its label. A name that looks like a mistake is
 * refused. Any other is only warned of, because a program may keep fields of its own in the same object.
 */
export function checkOptions<K extends OptionsKind, T extends object>(
  kind: K,
  options: (T & Listed<T, K>) | undefined,
  call: string = kind,
): void {
  if (options === undefined || options === null) return;
  const known: readonly string[] = OPTION_NAMES[kind];
  checkIsObject(options, kind);
  for (const name in options) {
    if (known.includes(name) || !Object.hasOwn(options, name) || Reflect.get(options, name) === undefined) continue;
    if (HARMLESS_NAMES.includes(name) || isFieldOfResult(name, options, known)) continue;
    const lacksCrucial = CRUCIAL_NAMES[kind]?.some((crucial) => !(crucial in options));
    const advice = adviceOn(name, known) ?? (lacksCrucial ? takes(known) : undefined);
    if (advice !== undefined) throw invalid(`${call} has no option ${name}. ${advice}`);
    warnOnce(`${call} has no option ${name}, and ignores it`);
  }
}

/** A range, a signal, a list or some text in place of the options is meant as the value of one of them. */
function checkIsObject(options: unknown, kind: OptionsKind): void {
  const isObject = typeof options === 'object' && options !== null && !(Symbol.iterator in options);
  const meant = isObject ? namesForValue(options) : (CRUCIAL_NAMES[kind] ?? []);
  if (meant === undefined) return;
  const known: readonly string[] = OPTION_NAMES[kind];
  const likely = known.filter((name) => meant.includes(name));
  const example = (likely.length > 0 ? likely : known.toReversed()).map((name) => `${name}: …`).join(', ');
  throw invalid(`Give the options as an object, such as { ${example} }`);
}

/** By their members, because the class of a range itself takes options. */
function namesForValue(object: object): readonly string[] | undefined {
  if ('aborted' in object) return ['signal'];
  return 'startsAfter' in object ? ['range', 'ranges', 'start', 'end'] : undefined;
}

function isFieldOfResult(name: string, options: object, known: readonly string[]): boolean {
  return RESULT_FIELDS.some(
    (fields) =>
      fields.includes(name) &&
      fields.every((field) => field in options) &&
      fields.some((field) => known.includes(field)),
  );
}

/** What to say of a name that shows a mistake. There is no advice on any other. */
function adviceOn(name: string, known: readonly string[]): string | undefined {
  const meant =
    known.find((each) => MISTAKEN_NAMES[each]?.includes(name)) ?? known.find((each) => isSlipFor(name, each));
  if (meant !== undefined) return `Did you mean ${meant}?`;
  if (COMMON_WORDS.includes(name)) return undefined;
  const [elsewhere] =
    Object.entries(OPTION_NAMES).find(([, names]) =>
      names.some((each) => each === name || each === SAME_OPTION[name]),
    ) ?? [];
  return elsewhere && `That belongs to ${elsewhere}. ${takes(known)}`;
}

function takes(known: readonly string[]): string {
  return `It takes only ${known.join(', ')}`;
}

/** Another case, a typing error, or a unit or a word too few or too many, as in `maxMemory` and `startRow`. */
function isSlipFor(given: string, name: string): boolean {
  const [typed, right] = [given.slice(0, 100), name].map((each) => each.toLowerCase().replace(/[_-]/g, ''));
  const sorted = (word: string): string => [...word].sort().join('');
  const withoutLastWord = (word: string): string => word.replace(/(Ms|Bytes|Row|Regex|Bound|name|Name)$/, '');
  return (
    distance(typed, right) <= Math.min(2, Math.floor(right.length / 3)) ||
    sorted(typed) === sorted(right) ||
    withoutLastWord(given) === withoutLastWord(name)
  );
}

function warnOnce(message: string): void {
  if (warned.has(message) || warned.size >= MAX_WARNINGS) return;
  warned.add(message);
  // A browser has no process.
  if (typeof globalThis.process?.emitWarning === 'function') process.emitWarning(message, 'CumuloWarning');
  else console.warn(message);
}
