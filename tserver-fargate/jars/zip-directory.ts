// Reads the *central directory* of a zip, which lists its members and stands at its end, a piece at a time. fflate can list
// them only from the whole file in memory, and a jar may have hundreds of MB.

import { viewOf } from '../../lib/base/bytes.ts';
import { CumuloError } from '../../lib/base/errors.ts';
import { KiB } from '../../lib/base/limits.ts';
import type { ObjectInfo, ObjectStore } from '../../lib/storage/ports.ts';

/** It holds the longest header, whose three fields of varying length have up to 64 KiB each. */
const PIECE_BYTES = 256 * KiB;
const MOST_COMMENT_BYTES = 0xffff;
/** The signature and the fixed length of each kind of record, and the places of its fields. */
const END = { signature: 0x06054b50, length: 22, directorySize: 12, directoryOffset: 16, commentLength: 20 };
const ZIP64_LOCATOR = { signature: 0x07064b50, length: 20 };
const ZIP64_END = { signature: 0x06064b50, length: 56, directorySize: 40, directoryOffset: 48 };
const MEMBER_SIGNATURE = 0x04034b50;
const HEADER = { signature: 0x02014b50, length: 46, nameLength: 28, extraLength: 30, commentLength: 32 };

type Objects = Pick<ObjectStore, 'get'>;

function notAJar(shownAs: string, reason: string): CumuloError {
  return new CumuloError('CORRUPT', `${shownAs} is not a jar, or is cut short: ${reason}`);
}

async function startsAsZip(objects: Objects, name: string): Promise<boolean> {
  return viewOf(await objects.get(name, 0, 4)).getUint32(0, true) === MEMBER_SIGNATURE;
}

/**
 * The directory ends where the end records begin. As in Java, it is found from there and not by the offset that they give,
 * which is too small in a jar that has a script before it. If a zip stands in the script's place, the records are those of
 * a jar inside a jar that was cut short.
 */
async function findDirectory(
  objects: Objects,
  { name, size }: ObjectInfo,
  shownAs: string,
): Promise<{ start: number; end: number }> {
  if (size === 0) throw notAJar(shownAs, 'it is empty');
  const tailStart = Math.max(0, size - (ZIP64_END.length + ZIP64_LOCATOR.length + END.length + MOST_COMMENT_BYTES));
  const tail = viewOf(await objects.get(name, tailStart, size - tailStart));
  const holds = (at: number, { signature }: { signature: number }): boolean =>
    at >= 0 && tail.getUint32(at, true) === signature;
  for (let at = tail.byteLength - END.length; at >= 0; at--) {
    if (!holds(at, END) || at + END.length + tail.getUint16(at + END.commentLength, true) > tail.byteLength) continue;
    const at64 = at - ZIP64_LOCATOR.length - ZIP64_END.length;
    const is64 = holds(at - ZIP64_LOCATOR.length, ZIP64_LOCATOR) && holds(at64, ZIP64_END);
    const field = (place: number, place64: number): number =>
      is64 ? Number(tail.getBigUint64(at64 + place64, true)) : tail.getUint32(at + place, true);
    const end = tailStart + (is64 ? at64 : at);
    const start = end - field(END.directorySize, ZIP64_END.directorySize);
    const before = start - field(END.directoryOffset, ZIP64_END.directoryOffset);
    if (before === 0 || (before > 0 && !(await startsAsZip(objects, name)))) return { start, end };
  }
  throw notAJar(shownAs, 'it does not end as a zip does');
}

/** The paths of a zip's members, some at a time. It fails with CORRUPT unless the directory is whole. */
export async function* memberPaths(objects: Objects, zip: ObjectInfo, shownAs: string): AsyncGenerator<string[]> {
  const { start, end } = await findDirectory(objects, zip, shownAs);
  const decoder = new TextDecoder();
  for (let offset = start; offset < end; ) {
    const piece = await objects.get(zip.name, offset, Math.min(PIECE_BYTES, end - offset));
    const view = viewOf(piece);
    const paths: string[] = [];
    let at = 0;
    while (at + HEADER.length <= piece.length && view.getUint32(at, true) === HEADER.signature) {
      const pathEnd = at + HEADER.length + view.getUint16(at + HEADER.nameLength, true);
      const next =
        pathEnd + view.getUint16(at + HEADER.extraLength, true) + view.getUint16(at + HEADER.commentLength, true);
      if (next > piece.length) break;
      paths.push(decoder.decode(piece.subarray(at + HEADER.length, pathEnd)));
      at = next;
    }
    if (at === 0) throw notAJar(shownAs, 'its list of members is damaged');
    yield paths;
    offset += at;
  }
}
