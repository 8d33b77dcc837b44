import { readFileSync } from 'node:fs';
import { CumuloError, invalid, messageOf } from '../lib/data/errors.ts';
import { checkProperty, type Properties } from '../lib/data/settings/settings.ts';
import { markedEncoding } from './load/decoding.ts';
import { reasonOf } from './system-error.ts';

/** The checked properties of a file, overridden by `key=value` arguments. */
export function siteProperties(file: string | undefined, assignments: readonly string[]): Properties {
  const given = assignments.map((assignment) => {
    const [, key, value] = /^([^=]+)=(.*)$/s.exec(assignment) ?? [];
    if (key === undefined) throw invalid(`-o takes key=value, such as table.split.threshold=64M, not '${assignment}'`);
    checkProperty('site', key.trim(), value.trim());
    return [key.trim(), value.trim()];
  });
  return { ...(file === undefined ? {} : parseProperties(readText(file), file)), ...Object.fromEntries(given) };
}

/** Reads and checks a JSON object, or lines as in a Java `.properties` file. `source` names the text in errors. */
export function parseProperties(text: string, source: string): Properties {
  if (/^\s*</.test(text)) throw invalid(`${source} is XML. Give the properties as key=value lines or as JSON`);
  const settings = /^\s*[{[]/.test(text) ? jsonSettings(text, source) : lineSettings(text, source);
  for (const { key, value, place } of settings) {
    try {
      checkProperty('site', key, value);
    } catch (cause) {
      throw new CumuloError('INVALID_PROPERTY', `${place}: ${messageOf(cause)}`, { cause });
    }
  }
  return Object.fromEntries(settings.map(({ key, value }) => [key, value]));
}

interface Setting {
  readonly key: string;
  readonly value: string;
  readonly place: string;
}

function readText(file: string): string {
  try {
    const bytes = readFileSync(file);
    return new TextDecoder(markedEncoding(bytes), { fatal: true }).decode(bytes);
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
