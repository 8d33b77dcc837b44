// What requests and replies share.

/** The key of the schema's metadata that holds the other fields of a message, as JSON. */
export const METADATA_KEY = 'cumulo';

/** In the order of an entry's fields. */
export const BYTE_COLUMNS = ['row', 'family', 'qualifier', 'visibility', 'value'] as const;

/** Above this length, the runtime's copy makes up for the cost of calling it. */
const LONG_BYTES = 160;

/** `copyRegion`, by words: with five short copies for each entry, this is all the work of changing to or from columns. */
export function copyField(from: DataView, start: number, end: number, to: DataView, at: number): void {
  if (end - start > LONG_BYTES) {
    const source = new Uint8Array(from.buffer, from.byteOffset + start, end - start);
    new Uint8Array(to.buffer, to.byteOffset + at, source.length).set(source);
    return;
  }
  let i = start;
  let j = at;
  for (; i + 4 <= end; i += 4, j += 4) to.setInt32(j, from.getInt32(i, true), true);
  for (; i < end; i++, j++) to.setUint8(j, from.getUint8(i));
}
