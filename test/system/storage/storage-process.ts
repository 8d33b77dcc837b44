// Runs as a child process: it opens the folder in its first argument, and makes the calls that its parent sends.
import { toBytes, toText } from '../../../lib/base/bytes.ts';
import type { CumuloError } from '../../../lib/base/errors.ts';
import { uniqueId } from '../../../lib/base/runtime/runtime.ts';
import { systemRuntime } from '../../../lib/base/runtime/system.ts';
import { openLocalStorage } from '../../../lib/storage/local/index.ts';

const runtime = systemRuntime();
const { objects, records, log } = await openLocalStorage(process.argv[2], runtime);
const [{ id: shard }] = await log.shards();
const padded = (text: string, bytes: number) => Buffer.alloc(bytes, ' ').fill(text, 0, text.length);

export const calls = {
  append: (text: string, bytes: number) => log.append(shard, padded(text, bytes)),
  put: (name: string, bytes: number) => objects.putIfAbsent(name, padded(name, bytes)),
  create: (name: string, bytes: number) =>
    records.commit(uniqueId(runtime.random), [
      { key: { partition: 'created', sort: toBytes(name) }, expected: undefined, action: padded(name, bytes) },
    ]),
  /** Adds one to the counter, and returns the new count. */
  async increment() {
    const key = { partition: 'counter', sort: toBytes('count') };
    for (;;) {
      const record = await records.get(key);
      const count = record === undefined ? 1 : Number(toText(record.value)) + 1;
      const change = { key, expected: record?.version, action: toBytes(String(count)) };
      if (await records.commit(uniqueId(runtime.random), [change])) return count;
    }
  },
  /** Answers in the middle of a put, which never ends. */
  putHalf: (name: string) =>
    new Promise<void>((resolve) => {
      async function* content() {
        yield padded(name, 1000);
        await new Promise(() => resolve());
      }
      objects.putIfAbsent(name, content());
    }),
};

process.on('message', ({ name, args }: { name: keyof typeof calls; args: never[] }) => {
  Reflect.apply(calls[name], undefined, args).then(
    (result: unknown) => process.send?.({ result }),
    ({ code, message }: CumuloError) => process.send?.({ error: { code, message } }),
  );
});
process.send?.({});
