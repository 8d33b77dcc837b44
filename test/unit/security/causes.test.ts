import { expect, onTestFinished, test, vi } from 'vitest';
import { systemRuntime } from '../../../lib/base/runtime/system.ts';
import { Mutation } from '../../../lib/client/index.ts';
import { recordGcRun } from '../../../lib/metadata/gc-runs.ts';
import { MetadataStore } from '../../../lib/metadata/store.ts';
import { PASSWORD, startWithTable } from './support.ts';

const MARK = 'SECRET';
const WITHHELD = 'seeing the cause needs System.SYSTEM';
/** An honest mistake: the parser's error quotes its input. */
const PARSING = `
import { defineFilter } from 'cumulo/iterators';
export default defineFilter({ name: 'Parsing', create: () => (entry) => JSON.parse(entry.toText().value) !== null });`;
const parsing = { priority: 5, name: 'json', type: 'parsing' };

async function start(site = {}) {
  const { cluster, root, asRoot, newUser } = await startWithTable({ site });
  onTestFinished(() => cluster.close());
  const [asWriter] = await newUser('writer', 'Table.WRITE');
  await root.extensions.upload('parsing', PARSING);
  await root.tables.create('labelled');
  await root.security.grant('writer', 'Table.WRITE', { table: 'labelled' });
  const writer = await cluster.connect({ user: 'writer', password: PASSWORD });
  const hide = () => root.write('labelled', new Mutation('r').put('f', 'q', MARK, { visibility: 'hidden' }));
  return { cluster, root, writer, hide, asRoot: asRoot[0], asWriter };
}

test("an iterator's error in a compaction or a flush is quoted only to an administrator", async () => {
  const { root, writer, hide } = await start();
  const withheld = { code: 'ITERATOR_FAILED', message: `Iterator json: ${WITHHELD}` };
  await hide();
  await expect(root.tables.compact('labelled', { iterators: [parsing] })).rejects.toThrow(MARK);
  await expect(writer.tables.compact('labelled', { iterators: [parsing] })).rejects.toMatchObject(withheld);

  await root.tables.setProperty('labelled', 'table.iterator.minc.json', '5,parsing');
  await hide();
  await expect(writer.tables.flush('labelled')).rejects.toMatchObject(withheld);
});

test('a problem is listed for every user, and its cause only for an administrator', async () => {
  const { root, hide, asRoot, asWriter } = await start({
    'instance.lease.duration': '4s',
    'tserver.walog.max.age': '1s',
  });
  await root.tables.setProperty('labelled', 'table.iterator.minc.json', '5,parsing');
  await hide();
  await vi.waitUntil(async () => (await root.instance.status()).problems.length > 0, { timeout: 30_000 });
  for (const method of ['instance.status', 'instance.servers', 'monitor.overview']) {
    expect(JSON.stringify(await asRoot(method, {}))).toContain(MARK);
    const shown = JSON.stringify(await asWriter(method, {}));
    expect(shown).toContain(`An iterator in a flush of table labelled failed: ${WITHHELD}`);
    expect(shown).not.toContain(MARK);
  }
});

test('every user sees that a garbage collection failed, and only an administrator why', async () => {
  const { cluster, asRoot, asWriter } = await start();
  const run = { startedMs: Date.now(), durationMs: 1, error: `The role ${MARK} may not delete objects` };
  await recordGcRun(new MetadataStore(cluster.storage.records, systemRuntime()), run);
  for (const method of ['monitor.gc', 'monitor.overview']) {
    expect(JSON.stringify(await asRoot(method, {}))).toContain(MARK);
    const shown = JSON.stringify(await asWriter(method, {}));
    expect(shown).toContain(WITHHELD);
    expect(shown).not.toContain(MARK);
  }
});
