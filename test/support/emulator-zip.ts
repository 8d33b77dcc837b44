import { crc32 } from 'node:zlib';

/** Little-endian fields, each given as its size in bytes and its value. */
function fields(...pairs: [bytes: number, value: number][]) {
  return Buffer.concat(
    pairs.map(([bytes, value]) => {
      const field = Buffer.alloc(bytes);
      field.writeUIntLE(value, 0, bytes);
      return field;
    }),
  );
}

/** A ZIP archive of one uncompressed file, which is how Lambda takes a function's code. */
export function zipOf(name: string, text: string) {
  const [path, data] = [Buffer.from(name), Buffer.from(text)];
  const entry = fields(
    [2, 20],
    [6, 0],
    [2, 0x21],
    [4, crc32(data)],
    [4, data.length],
    [4, data.length],
    [4, path.length],
  );
  const local = Buffer.concat([fields([4, 0x04034b50]), entry, path, data]);
  const central = Buffer.concat([fields([4, 0x02014b50], [2, 20]), entry, Buffer.alloc(14), path]);
  const end = fields([4, 0x06054b50], [4, 0], [2, 1], [2, 1], [4, central.length], [4, local.length], [2, 0]);
  return Buffer.concat([local, central, end]);
}
