import { type FileMetaData, parquetMetadata } from 'hyparquet';
import { toLatin1, viewOf } from '../../../lib/base/bytes.ts';
import { CumuloError, invalid, messageOf } from '../../../lib/base/errors.ts';
import { checkLimit } from '../../../lib/base/limits.ts';
import { quoted } from '../records.ts';
import type { SeekableFile } from '../seekable-file.ts';

/** A file ends with the length of its footer, and with the four bytes that it starts with. */
const TAIL_BYTES = 8;
const MAGIC_BYTES = 4;
const DECRYPT = 'Write it again without encryption, with a program that has its keys';

/** The file's schema, and where the pages of each column are. Refuses a file that cannot be read to its end. */
export async function readFooter(name: string, file: SeekableFile): Promise<FileMetaData> {
  const tail = file.size < MAGIC_BYTES + TAIL_BYTES ? undefined : await file.read(file.size - TAIL_BYTES, TAIL_BYTES);
  const magic = tail && toLatin1(tail.subarray(-MAGIC_BYTES));
  if (magic === 'PARE') throw invalid(`${name} is an encrypted Parquet file. ${DECRYPT}`);
  if (tail === undefined || magic !== 'PAR1') {
    throw invalid(`${name} is a Parquet file without its end: it was cut short, or is still being written`);
  }
  try {
    const length = viewOf(tail).getUint32(0, true) + TAIL_BYTES;
    if (length > file.size - MAGIC_BYTES) throw new Error('it claims to be longer than the file');
    checkLimit('decompressed size', length);
    const footer = parquetMetadata(await file.read(file.size - length, length), { geoparquet: false });
    checkColumnsReadable(name, footer);
    return footer;
  } catch (error) {
    throw unreadable(name, 'its footer', error);
  }
}

function checkColumnsReadable(name: string, footer: FileMetaData): void {
  for (const { crypto_metadata, file_path, meta_data } of footer.row_groups.flatMap(({ columns }) => columns)) {
    const column = meta_data === undefined ? 'a column' : `the column ${quoted(meta_data.path_in_schema[0] ?? '')}`;
    if (crypto_metadata) throw invalid(`${name}: ${column} is encrypted. ${DECRYPT}`);
    if (file_path) throw invalid(`${name} only describes other Parquet files, such as ${file_path}. Name those`);
    if (meta_data?.codec === 'LZO') {
      throw invalid(`${name}: ${column} is compressed with LZO. Write it again with Snappy, Zstandard or gzip`);
    }
  }
}

/** Says where in the file a fault was met, unless the fault is not the file's. */
export function unreadable(name: string, part: string, cause: unknown): CumuloError {
  if (cause instanceof CumuloError && cause.code !== 'CORRUPT' && cause.code !== 'LIMIT_EXCEEDED') return cause;
  const reason = messageOf(cause).replace(/^(parquet|thrift) /, '');
  const message = `${name}: ${part} cannot be read, so the file may be damaged (${reason})`;
  return new CumuloError('INVALID_ARGUMENT', message, { cause });
}
