import { expect, test } from 'vitest';
import { MiB } from '../../../lib/base/limits.ts';
import { Deadline } from '../../../lib/base/runtime/deadline.ts';
import { systemRuntime } from '../../../lib/base/runtime/system.ts';
import { deferred } from '../../../lib/base/runtime/waiting.ts';
import { YieldQueue } from '../../../lib/base/runtime/yield-queue.ts';
import { Crowd } from '../../../tserver-fargate/api/crowd.ts';
import { Tracing } from '../../../tserver-fargate/tracing/tracing.ts';
import { startCluster } from '../../support/cluster.ts';

const list = (length, make) => Array.from({ length }, (_, i) => make(i));

test('a crowd of calls starts over many passes of the event loop, and none waits for another to end', async () => {
  const { clock } = systemRuntime();
  const crowd = new Crowd(new YieldQueue(clock));
  let started = 0;
  const allStarted = deferred();
  const work = () => {
    if (++started === 100) allStarted.resolve();
    return allStarted.promise;
  };
  const calls = list(100, () =>
    Deadline.after(clock, 60_000, 'A call', (deadline) => crowd.admit('u', deadline, work)),
  );
  await clock.yield();
  expect(started).toBeLessThan(12);
  await Promise.all(calls);
});

test('the largest spans wait and are stored within bounds on their bytes', async () => {
  const tracing = new Tracing({ id: 's', url: 'http://s' }, systemRuntime(), undefined);
  const span = { attributes: Object.fromEntries(list(32, (i) => [`${i}`, 'x'.repeat(512)])) };
  const spanBytes = JSON.stringify(span).length;
  const taken = tracing.add(list(10_000, () => span));
  expect(taken * spanBytes).toBeLessThan(32 * MiB);
  const batch = tracing.takeBatch();
  expect(batch.length * spanBytes).toBeLessThan(MiB);
  expect(tracing.add(list(10_000, () => span))).toBe(batch.length);
});

test('properties past their size are refused before any of them is looked at', async () => {
  const { client } = await startCluster();
  const properties = Object.fromEntries(list(20_000, (i) => [`no.such.property.${i}`, 'v']));
  await expect(client.tables.create('t', { properties })).rejects.toThrow('The properties size limit');
});
