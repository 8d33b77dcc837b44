import { isUtf8 } from 'node:buffer';
import { readFileSync } from 'node:fs';
import { invalid, messageOf } from '../../lib/base/errors.ts';
import { reasonOf } from '../../lib/host/system-error.ts';
import { markedEncoding } from '../load/decoding.ts';

const XML_DECLARATION = /^<\?xml[^>]*encoding=["'](?!utf-)([\w-]+)/i;

export interface Setting {
  readonly key: string;
  readonly value: string;
  /** The file and the line, for errors. */
  readonly place: string;
}

/** The settings of a JSON object, or of lines as in a Java `.properties` file. `source` names the text in errors. */
export function parseSettings(text: string, source: string): Setting[] {
  if (/^\s*</.test(text)) throw invalid(`${source} is XML. Give the properties as key=value lines or as JSON`);
  return /^\s*[{[]/.test(text) ? jsonSettings(text, source) : lineSettings(text, source);
}

export function readSettings(file: string, parse = parseSettings): Setting[] {
  const { text, isExact } = readText(file);
  const settings = parse(text, file);
  // A comment may be in any code page. For a setting, a guess could give other letters than were typed.
  const garbled = isExact ? undefined : settings.find(({ key, value }) => `${key}${value}`.includes('\ufffd'));
  if (garbled !== undefined) throw invalid(`${garbled.place}: this is not UTF-8 text. Save the file as UTF-8`);
  return settings;
}

function readText(file: string): { readonly text: string; readonly isExact: boolean } {
  try {
    const bytes = readFileSync(file);
    const encoding = markedEncoding(bytes) ?? XML_DECLARATION.exec(bytes.toString('latin1', 0, 200))?.[1];
    const text = new TextDecoder(encoding, { fatal: encoding !== undefined }).decode(bytes);
    return { text, isExact: encoding !== undefined || isUtf8(bytes) };
  } catch (error) {
    throw invalid(`Cannot read ${file}: ${reasonOf(error)}`);
  }
}

function jsonSettings(text: string, place: string): Setting[] {
  let parsed: object;
  try {
    parsed = JSON.parse(text);
  } catch (error) {
    // The parser's message may quote the text, and the text may hold the secret.
    const position = /at position \d+/.exec(messageOf(error));
    throw invalid(`${place} is not valid JSON${position === null ? '' : ` (${position[0]})`}`);
  }
  const entries = Object.entries(parsed);
  if (Array.isArray(parsed) || entries.some(([, value]) => typeof value === 'object')) {
    throw invalid(`${place} must be one flat object, such as {"table.split.threshold": "64M"}`);
  }
  return entries.map(([key, value]) => ({ key, value: String(value), place }));
}

function lineSettings(text: string, source: string): Setting[] {
  const lines = text.split(/\r\n|\r|\n/).map((line) => line.trim());
  const settings: Setting[] = [];
  for (let i = 0; i < lines.length; i++) {
    if (/^([#!]|$)/.test(lines[i])) continue;
    const place = `${source}, line ${i + 1}`;
    let line = lines[i];
    while (/(?<!\\)(\\\\)*\\$/.test(line)) line = line.slice(0, -1) + (lines[++i] ?? '');
    const [, key, value] = /^((?:\\.|[^\\=:\s])+)(?:\s*[=:]\s*|\s+)(.*)$/.exec(line) ?? [];
    if (key === undefined) throw invalid(`${place}: expected key=value`);
    settings.push({ key: unescaped(key), value: unescaped(value), place });
  }
  return settings;
}

const ESCAPES: Readonly<Record<string, string>> = { t: '\t', n: '\n', r: '\r', f: '\f' };

function unescaped(text: string): string {
  return text.replace(/\\(?:u([\da-fA-F]{4})|(.))/g, (_, code: string | undefined, char: string) =>
    code === undefined ? (ESCAPES[char] ?? char) : String.fromCharCode(Number.parseInt(code, 16)),
  );
}
