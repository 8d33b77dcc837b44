// Accumulo's exportMetadata.zip.
import { crc32 } from 'node:zlib';
import { unzipSync, zipSync } from 'fflate';
import * as v from 'valibot';
import { toBytes, toText } from '../../base/bytes.ts';
import { CumuloError, messageOf } from '../../base/errors.ts';
import { LIMITS, MiB } from '../../base/limits.ts';
import type { Properties } from '../../settings/settings.ts';
import { decodeTablets, encodeTablets, type TabletDescription } from './export-tablets.ts';

export const ARCHIVE_NAME = 'exportMetadata.zip';
export const MAX_ARCHIVE_BYTES = 32 * MiB;

const INFO = 'accumulo_export_info.txt';
const CONFIG = 'table_config.txt';
const TABLETS = 'metadata.bin';
/** Ours alone: the settings that Accumulo could not be given as they were. It skips this member. */
const OWN_CONFIG = 'cumulo_config.json';
const MAX_MEMBER_BYTES = new Map([
  [INFO, MiB],
  [CONFIG, 4 * MiB],
  [OWN_CONFIG, 4 * MiB],
  [TABLETS, LIMITS['decompressed size']],
]);

export interface ExportSource {
  readonly instance: { readonly name: string; readonly id: string };
  readonly table: { readonly name: string; readonly id: string };
  readonly forAccumulo: Properties;
  readonly forCumulo: Properties;
  readonly tablets: readonly TabletDescription[];
}

export interface ExportContent {
  readonly properties: Properties;
  readonly tablets: readonly TabletDescription[];
}

export function encodeArchive({ instance, table, forAccumulo, forCumulo, tablets }: ExportSource): Uint8Array {
  const info = {
    exportVersion: '1',
    srcInstanceName: instance.name.replace(/[\r\n]/g, ' '),
    srcInstanceID: instance.id,
    srcZookeepers: 'none',
    srcTableName: table.name,
    srcTableID: table.id,
    srcDataVersion: '10',
    srcCodeVersion: 'Cumulo',
  };
  return zipSync({
    [INFO]: encodeLines(info, ':'),
    [CONFIG]: encodeLines(forAccumulo, '='),
    [TABLETS]: encodeTablets(table.id, tablets),
    ...(Object.keys(forCumulo).length > 0 && { [OWN_CONFIG]: toBytes(JSON.stringify(forCumulo)) }),
  });
}

/** `path` names the untrusted bytes in errors. */
export function decodeArchive(zip: Buffer, path: string): ExportContent {
  try {
    const members = unzip(zip);
    const member = (name: string): Uint8Array => {
      if (members[name] === undefined) throw new Error(`it has no ${name}`);
      return members[name];
    };
    const version = exportVersionOf(decodeLines(member(INFO), ':', INFO));
    const own = v.parse(v.record(v.string(), v.string()), JSON.parse(toText(members[OWN_CONFIG] ?? toBytes('{}'))));
    return {
      properties: { ...decodeLines(member(CONFIG), '=', CONFIG), ...own },
      tablets: decodeTablets(member(TABLETS), version),
    };
  } catch (cause) {
    const code = cause instanceof CumuloError ? cause.code : 'CORRUPT';
    throw new CumuloError(code, `Cannot import ${path}: ${messageOf(cause)}`, { cause });
  }
}

function exportVersionOf(info: Properties): number {
  const [version] = Object.entries({ exportVersion: 2, srcDataVersion: 12 }).map(([name, newest]) => {
    if (!/^\d+$/.test(info[name] ?? '')) throw new Error(`${INFO} gives no ${name}`);
    if (Number(info[name]) <= newest) return Number(info[name]);
    throw new CumuloError('UNSUPPORTED', `its ${name} is ${info[name]}, and the newest that Cumulo reads is ${newest}`);
  });
  return version;
}

/** Only the members that we know, each once. None can expand past the size that it declares. */
function unzip(zip: Buffer): Partial<Record<string, Uint8Array>> {
  const seen = new Set<string>();
  const members = unzipSync(zip, {
    filter({ name, originalSize }) {
      const most = MAX_MEMBER_BYTES.get(name);
      if (most === undefined) return false;
      if (seen.has(name)) throw new Error(`it holds ${name} twice`);
      if (originalSize > most)
        throw new CumuloError('LIMIT_EXCEEDED', `the limit for ${name} is ${most} bytes, and it has ${originalSize}`);
      seen.add(name);
      return true;
    },
  });
  for (const [name, bytes] of Object.entries(members)) {
    if (crc32(bytes) !== declaredChecksum(zip, name)) throw new Error(`${name} fails its checksum`);
  }
  return members;
}

const DIRECTORY_HEADER = { signature: 0x02014b50, checksumAt: 16, nameAt: 46 };

/** From the zip's central directory. fflate neither tests nor gives it. */
function declaredChecksum(zip: Buffer, name: string): number | undefined {
  const { signature, checksumAt, nameAt } = DIRECTORY_HEADER;
  for (let at = zip.lastIndexOf(name); at >= nameAt; at = zip.lastIndexOf(name, at - 1)) {
    if (zip.readUInt32LE(at - nameAt) === signature) return zip.readUInt32LE(at - nameAt + checksumAt);
  }
  return undefined;
}

function encodeLines(pairs: Properties, separator: string): Uint8Array {
  const lines = Object.entries(pairs).map(([name, value]) => `${name}${separator}${value}\n`);
  return toBytes(lines.join(''));
}

/** An editor may have added a byte-order mark, carriage returns or blank lines. */
function decodeLines(bytes: Uint8Array, separator: string, member: string): Properties {
  const lines = new TextDecoder().decode(bytes).split(/\r\n?|\n/);
  return Object.fromEntries(
    lines.flatMap((line, i) => {
      if (line.trim() === '') return [];
      const at = line.indexOf(separator);
      if (at < 0) throw new Error(`line ${i + 1} of ${member} has no '${separator}'`);
      return [[line.slice(0, at), line.slice(at + 1)]];
    }),
  );
}
