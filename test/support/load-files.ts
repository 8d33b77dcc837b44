import { FileReader } from '../../cli/load/file-reader.ts';
import { BatchBuilder } from '../../lib/data/batch-builder.ts';
import { Entries } from '../../lib/data/entry.ts';

async function* chunked(bytes, size) {
  for (let at = 0; at < bytes.length; at += size) yield bytes.subarray(at, at + size);
}

/** Reads files, given as `{ name: content }`, and lists the cells as `row qualifier=value`. */
export async function readAll(files, options = {}, chunkBytes = 65_536) {
  const notes = [];
  const problems = [];
  const builder = new BatchBuilder();
  const reader = new FileReader({ row: ['id'], ...options }, (note) => notes.push(note));
  for (const [name, content] of Object.entries(files)) {
    for await (const batch of reader.read(name, chunked(Buffer.from(content), chunkBytes))) {
      for (const item of batch) {
        if ('problem' in item) problems.push(`${item.place}: ${item.problem}`);
        else if (item.mutation.size > 0) item.mutation.appendTo(builder);
      }
    }
  }
  const batch = builder.finish();
  const entries = Array.from(new Entries(batch), (entry) => entry.toText());
  const cells = entries.map(({ row, qualifier, value }) => `${row} ${qualifier}=${value}`);
  return { batch, entries, cells, problems, notes };
}

export const read = (content, options?) => readAll({ input: content }, options);
