import { once } from 'node:events';
import { beforeAll, beforeEach, expect, onTestFinished, test, vi } from 'vitest';
import { lambdaHandler } from '../../lambdas/lambda.ts';
import { collect } from '../../lib/base/collections.ts';
import { MiB } from '../../lib/base/limits.ts';
import { describeOnEmulator, emulator, freshResources } from '../support/emulator.ts';

const invocation = (remainingMs = 900_000) => ({
  awsRequestId: 'request-1',
  getRemainingTimeInMillis: () => remainingMs,
});

describeOnEmulator('a Lambda handler', () => {
  let environment: Record<string, string>;
  let logged: () => unknown[];
  beforeAll(async () => {
    const { bucket, table, stream } = await freshResources(1);
    const storage = { CUMULO_BUCKET: bucket, CUMULO_TABLE: table, CUMULO_STREAM: stream };
    environment = { ...emulator().environment, ...storage, AWS_LAMBDA_FUNCTION_MEMORY_SIZE: '512' };
  });
  beforeEach(() => {
    for (const [name, value] of Object.entries(environment)) vi.stubEnv(name, value);
    const write = vi.spyOn(process.stdout, 'write').mockReturnValue(true);
    logged = () => write.mock.calls.map(([line]) => JSON.parse(String(line)));
    onTestFinished(() => {
      write.mockRestore();
      vi.unstubAllEnvs();
    });
  });

  test('gives its job the storage, the site properties and a quarter of the memory', async () => {
    vi.stubEnv('CUMULO_PROPERTIES', '{"gc.grace": "1m"}');
    const seen = [];
    await lambdaHandler(async ({ storage: { objects }, site, memoryBytes, signal }) => {
      await objects.putIfAbsent('note', Uint8Array.of(1));
      seen.push(await collect(objects.list('note')), site, memoryBytes, signal.aborted);
    })({}, invocation());
    expect(seen).toEqual([[{ name: 'note', size: 1 }], { 'gc.grace': '1m' }, 128 * MiB, false]);
    expect(logged()).toMatchObject([{ level: 'info', requestId: 'request-1', outOfTime: false }]);
  });

  test.each([
    [{ log: 'a1' }, { log: 'a1' }],
    [{}, {}],
    [null, {}],
    [{ source: 'aws.events', 'detail-type': 'Scheduled Event', resources: [], detail: {} }, {}],
  ])('turns the event %j into the input %j', async (event, input) => {
    const inputs = [];
    await lambdaHandler(async (_, given) => void inputs.push(given))(event, invocation());
    expect(inputs).toEqual([input]);
  });

  test('tells its job when time is running out, and leaves it the storage', async () => {
    await lambdaHandler(async ({ storage, signal }) => {
      if (!signal.aborted) await once(signal, 'abort');
      expect(signal.reason).toMatchObject({ code: 'CANCELLED' });
      expect(await storage.objects.putIfAbsent('progress', Uint8Array.of(1))).toBe(true);
    })({}, invocation(300));
    expect(logged()).toMatchObject([{ outOfTime: true }]);
  });

  test.each([
    [{ log: 1 }, {}, 'The event must be'],
    [['a1'], {}, 'The event must be'],
    [{}, { CUMULO_PROPERTIES: '{' }, 'CUMULO_PROPERTIES must be JSON'],
    [{}, { CUMULO_PROPERTIES: '{"gc.grace": "soon"}' }, 'gc.grace'],
    [{}, { CUMULO_BUCKET: '' }, 'set CUMULO_BUCKET'],
    [{}, { AWS_LAMBDA_FUNCTION_MEMORY_SIZE: '' }, 'set AWS_LAMBDA_FUNCTION_MEMORY_SIZE'],
  ])('fails, and logs why, for the event %j with %j', async (event, variables, reason) => {
    for (const [name, value] of Object.entries(variables)) vi.stubEnv(name, value);
    await expect(lambdaHandler(async () => {})(event, invocation())).rejects.toThrow(reason);
    expect(logged()).toMatchObject([{ level: 'error', msg: expect.stringContaining(reason) }]);
  });
});
