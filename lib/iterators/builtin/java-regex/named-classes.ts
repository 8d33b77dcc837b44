// The classes that Java names: `\d` and its like, and `\p{NAME}`. Each is written as a JavaScript pattern for one character.
import { invalid } from '../../../base/errors.ts';
import { asciiMatching, type CharSet, complement, setOf, unicodeMatching, union } from './char-sets.ts';

const { raw } = String;

const CASED = raw`[\p{Lowercase}\p{Uppercase}\p{Lt}]`;
const IGNORABLE = raw`\0-\x08\x0e-\x1b\x7f-\x9f\p{Cf}`;
export const UNICODE_WORD = raw`[\p{Alphabetic}\p{M}\p{Nd}\p{Pc}\p{Join_Control}]`;

/** A source, or one for when case counts and one for when it does not. */
type Definition = string | readonly [exact: string, ignoringCase: string];
type Definitions = Readonly<Record<string, Definition>>;

const POSIX: Definitions = {
  ASCII: '[^]',
  Alnum: '[0-9A-Za-z]',
  Alpha: '[A-Za-z]',
  Blank: raw`[ \t]`,
  Cntrl: '[^ -~]',
  Digit: '[0-9]',
  Graph: '[!-~]',
  Lower: ['[a-z]', '[A-Za-z]'],
  Print: '[ -~]',
  Punct: '[^0-9A-Za-z\0- \x7f]',
  Space: raw`[ \t-\r]`,
  Upper: ['[A-Z]', '[A-Za-z]'],
  XDigit: '[0-9A-Fa-f]',
};

/** What the POSIX names mean after `Is`, or under `(?U)`. They may be in any case. */
const UNICODE_POSIX: Definitions = {
  ALNUM: raw`[\p{Alphabetic}\p{Nd}]`,
  ALPHA: raw`\p{Alphabetic}`,
  BLANK: raw`[\p{Zs}\t]`,
  CNTRL: raw`\p{Cc}`,
  DIGIT: raw`\p{Nd}`,
  GRAPH: raw`[^\p{Z}\p{Cc}\p{Cn}]`,
  LOWER: [raw`\p{Lowercase}`, CASED],
  PRINT: raw`[^\p{Zl}\p{Zp}\p{Cc}\p{Cn}]`,
  PUNCT: raw`\p{P}`,
  SPACE: raw`\p{White_Space}`,
  UPPER: [raw`\p{Uppercase}`, CASED],
  XDIGIT: raw`[\p{Nd}\p{Hex_Digit}]`,
};

/** After `Is`, in any case, with or without underscores. */
const BINARY: Definitions = {
  ...UNICODE_POSIX,
  ALPHABETIC: UNICODE_POSIX.ALPHA,
  ASSIGNED: raw`\P{Cn}`,
  CONTROL: UNICODE_POSIX.CNTRL,
  HEXDIGIT: UNICODE_POSIX.XDIGIT,
  IDEOGRAPHIC: raw`\p{Ideographic}`,
  JOINCONTROL: raw`\p{Join_Control}`,
  LETTER: raw`\p{L}`,
  LOWERCASE: UNICODE_POSIX.LOWER,
  NONCHARACTERCODEPOINT: raw`\p{Noncharacter_Code_Point}`,
  PUNCTUATION: UNICODE_POSIX.PUNCT,
  TITLECASE: [raw`\p{Lt}`, CASED],
  UPPERCASE: UNICODE_POSIX.UPPER,
  WHITESPACE: UNICODE_POSIX.SPACE,
  WORD: UNICODE_WORD,
};

/** The general categories that are not listed have the same name and meaning in JavaScript. */
const CATEGORIES: Definitions = {
  Ll: [raw`\p{Ll}`, raw`\p{LC}`],
  Lt: [raw`\p{Lt}`, raw`\p{LC}`],
  Lu: [raw`\p{Lu}`, raw`\p{LC}`],
  LD: raw`[\p{L}\p{Nd}]`,
  L1: raw`[\0-\xff]`,
  all: '[^]',
  javaAlphabetic: BINARY.ALPHABETIC,
  javaDefined: BINARY.ASSIGNED,
  javaDigit: BINARY.DIGIT,
  javaIdentifierIgnorable: `[${IGNORABLE}]`,
  javaIdeographic: BINARY.IDEOGRAPHIC,
  javaISOControl: BINARY.CONTROL,
  javaJavaIdentifierPart: raw`[\p{L}\p{Nl}\p{Sc}\p{Pc}\p{Nd}\p{Mc}\p{Mn}${IGNORABLE}]`,
  javaJavaIdentifierStart: raw`[\p{L}\p{Nl}\p{Sc}\p{Pc}]`,
  javaLetter: BINARY.LETTER,
  javaLetterOrDigit: raw`[\p{L}\p{Nd}]`,
  javaLowerCase: BINARY.LOWERCASE,
  javaMirrored: raw`\p{Bidi_Mirrored}`,
  javaSpaceChar: raw`\p{Z}`,
  javaTitleCase: BINARY.TITLECASE,
  javaUnicodeIdentifierPart: raw`[\p{ID_Continue}\u2e2f${IGNORABLE}]`,
  javaUnicodeIdentifierStart: raw`[\p{ID_Start}\u2e2f]`,
  javaUpperCase: BINARY.UPPERCASE,
  javaWhitespace: raw`(?![\xa0\u2007\u202f])[\p{Z}\t-\r\x1c-\x1f]`,
};

function defined(definitions: Definitions, name: string, flags: string, find = unicodeMatching): CharSet | undefined {
  if (!Object.hasOwn(definitions, name)) return undefined;
  const definition = definitions[name];
  return find(typeof definition === 'string' ? definition : definition[flags.includes('i') ? 1 : 0]);
}

function knownToJavaScript(property: string): CharSet | undefined {
  if (!/^(sc=)?\w+$/.test(property)) return undefined;
  const source = raw`\p{${property}}`;
  try {
    new RegExp(source, 'u');
  } catch {
    return undefined;
  }
  return unicodeMatching(source);
}

function category(name: string, flags: string): CharSet | undefined {
  return defined(POSIX, name, flags, asciiMatching) ?? defined(CATEGORIES, name, flags) ?? knownToJavaScript(name);
}

function script(name: string): CharSet | undefined {
  const capitalized = name.toLowerCase().replace(/(?<=^|_)[a-z]|(?<=^sign)w/g, (letter) => letter.toUpperCase());
  return knownToJavaScript(`sc=${capitalized}`);
}

function lookUp(name: string, flags: string): CharSet | undefined {
  const [, key, value] = /^(\w+)=(.*)$/.exec(name) ?? [];
  if (key !== undefined) {
    if (/^(sc|script)$/i.test(key)) return script(value);
    return /^(gc|general_category)$/i.test(key) ? category(value, flags) : undefined;
  }
  const bare = name.replace(/^Is/, '');
  const inUnicode =
    bare === name
      ? flags.includes('U') && defined(UNICODE_POSIX, name.toUpperCase(), flags)
      : defined(BINARY, bare.toUpperCase().replaceAll('_', ''), flags);
  return inUnicode || (category(bare, flags) ?? script(bare));
}

/** What `\p{name}` matches. */
export function propertyClass(name: string, flags: string): CharSet {
  const set = lookUp(name, flags);
  if (set !== undefined) return set;
  if (!/^(In|(blk|block)=)/i.test(name)) throw invalid(`there is no character property ${name}`);
  throw invalid(`Unicode blocks such as ${name} are not supported: give a range, or a script such as IsGreek`);
}

export const LINE_ENDS = setOf(0x0a, 0x0d, 0x85, 0x2028, 0x2029);
export const VERTICAL_SPACE = union([LINE_ENDS, setOf(0x0b, 0x0c)]);
const HORIZONTAL_SPACE = union([setOf(0x09, 0x20, 0xa0, 0x1680, 0x180e, 0x202f, 0x205f, 0x3000), [[0x2000, 0x200a]]]);

/** What `\d`, `\D` and their like match, by their letter. */
export function shorthandClass(letter: string, flags: string): CharSet {
  const lower = letter.toLowerCase();
  if (letter !== lower) return complement(shorthandClass(lower, flags));
  if (letter === 'h') return HORIZONTAL_SPACE;
  if (letter === 'v') return VERTICAL_SPACE;
  if (letter === 'w') return flags.includes('U') ? unicodeMatching(UNICODE_WORD) : asciiMatching(raw`\w`);
  return propertyClass(letter === 'd' ? 'Digit' : 'Space', flags);
}
