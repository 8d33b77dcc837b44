// Files that are not text, known by their first bytes.
import { isUtf8 } from 'node:buffer';
import { toLatin1 } from '../../lib/base/bytes.ts';

/** Enough for every signature: that of tar comes last. */
export const SIGNATURE_BYTES = 512;

export const PARQUET_NAME = /\.(parquet|parq)(\.gz)?$/i;
/** PARE starts one that is encrypted. */
const PARQUET = /^PAR[1E][^ -~\s\x80-\xff]/;

const CONVERT = 'Convert it to CSV, JSON Lines or Parquet first';
const piped = (tool: string): string => `Pipe it in, as in: ${tool} -dc FILE | cumulo load TABLE - --row …`;

/** A signature that could also start a header, as the name PAR1 could, includes the byte that follows it. */
const KINDS: readonly (readonly [signatures: readonly (string | RegExp)[], description: string])[] = [
  [[PARQUET], 'a Parquet file. Leave out --format'],
  [
    ['ARROW1\0', 'FEA1\0', '\xff\xff\xff\xff'],
    `an Arrow (Feather) file, which load does not read. ${CONVERT}, as pyarrow can`,
  ],
  [['Obj\x01'], `an Avro file, which load does not read. ${CONVERT}`],
  [[/^ORC(\n?[^ -~\s\x80-\xff])/], `an ORC file, which load does not read. ${CONVERT}`],
  [['\x89HDF', '\x93NUMPY', '\x80\x04\x95', '\x80\x05\x95'], `an HDF5, NumPy or pickle file. ${CONVERT}`],
  [['SQLite format 3\0'], "an SQLite database. Export a table, as in: sqlite3 -header -csv FILE 'select * from TABLE'"],
  [['PK\x03\x04', '\xd0\xcf\x11\xe0'], 'a workbook or a zip archive. Save it as CSV, or unpack it'],
  [['7z\xbc\xaf', 'Rar!\x1a', /^.{99}\0.{157}ustar/s], 'an archive. Unpack it, and name the files in it'],
  [['\x28\xb5\x2f\xfd'], `compressed with zstd. ${piped('zstd')}`],
  [[/^BZh\d1AY&SY/], `compressed with bzip2. ${piped('bzip2')}`],
  [['\xfd7zXZ'], `compressed with xz. ${piped('xz')}`],
  [['\x04\x22\x4d\x18'], `compressed with LZ4. ${piped('lz4')}`],
  [['%PDF-'], 'a PDF document. Save its table as CSV'],
  [['\x89PNG', '\xff\xd8\xff', /^GIF8[79]a.{0,20}\0/s], 'an image. Name a file of CSV, TSV, JSON or Parquet'],
];

export function isParquet(start: Uint8Array): boolean {
  return PARQUET.test(toLatin1(start.subarray(0, SIGNATURE_BYTES)));
}

/** What the file is and what to do with it, to follow "FILE is", if its start shows a kind that is not text. */
export function describeBinary(start: Uint8Array): string | undefined {
  const text = toLatin1(start.subarray(0, SIGNATURE_BYTES));
  const matches = (signature: string | RegExp): boolean =>
    typeof signature === 'string' ? text.startsWith(signature) : signature.test(text);
  return KINDS.find(([signatures]) => signatures.some(matches))?.[1];
}

/** A NUL may stray into UTF-8 text, but no code page explains one. Requires: the bytes are not UTF-16. */
export function looksBinary(start: Uint8Array): boolean {
  const bytes = start.subarray(0, SIGNATURE_BYTES);
  // Cut after an ASCII byte, so as not to split a character.
  const end = start.length < SIGNATURE_BYTES ? start.length : bytes.findLastIndex((byte) => byte < 0x80) + 1;
  return bytes.includes(0) && !isUtf8(bytes.subarray(0, end));
}
