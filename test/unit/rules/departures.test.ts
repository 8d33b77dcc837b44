// Servers that come and go, in a network where the address of one that has gone drops packets.
import { expect, test } from 'vitest';
import { CumuloError } from '../../../lib/base/errors.ts';
import { at } from '../../support/points.ts';
import { LEASE_MS, scenario } from '../../support/scenario.ts';

/** The owner of the table's one tablet, and a client that reaches it through another server. */
async function forwarding(stage, options = {}) {
  const owner = await stage.owner();
  const other = [...stage.cluster.servers].find((each) => each !== owner);
  const client = await stage.cluster.connect({ url: other.url, ...options });
  await stage.put('first', 'v', client);
  return { owner, other, client };
}

async function timeOfWrite(stage, client) {
  const startMs = stage.world.nowMs;
  await stage.put('a', 'v', client);
  return stage.world.nowMs - startMs;
}

test(
  'after a clean stop, a forwarded call does not even try the old address',
  scenario({ servers: 3, inVpc: true }, async (stage) => {
    const { owner, client } = await forwarding(stage);
    await owner.server.stop();
    await stage.elapse(2000);
    expect(await timeOfWrite(stage, client)).toBeLessThan(200);
  }),
);

test(
  'a client that calls servers itself loses a second to the old address',
  scenario({ servers: 3, inVpc: true }, async (stage) => {
    const { owner, client } = await forwarding(stage, { direct: true });
    const direct = stage.watch(at.clientCalls('write').on(owner));
    await stage.until(() => stage.put('b', 'v', client).then(() => direct.wasReached));
    await owner.server.stop();
    await stage.elapse(2000);
    expect(await timeOfWrite(stage, client)).toBeLessThan(1300);
  }),
);

test(
  'a call that waits for a vanished server goes on as soon as that is declared dead',
  scenario({ servers: 3, inVpc: true }, async (stage) => {
    const { owner, client } = await forwarding(stage);
    stage.cluster.kill(owner, { reset: false });
    await stage.elapse(0.9 * LEASE_MS);
    expect(await timeOfWrite(stage, client)).toBeLessThan(0.7 * LEASE_MS);
  }),
);

test(
  'writes that the owner refuses as BUSY cost no reading of its location',
  scenario({}, async (stage) => {
    const { owner, other, client } = await forwarding(stage);
    // The client lists the tablets once, after its first forwarded call.
    await stage.settle(500);
    let refusals = 0;
    const { log } = owner.server.parts;
    log.checkAccepting = () => {
      if (++refusals <= 50) throw new CumuloError('BUSY', 'The write-ahead log is behind');
    };
    const calls = stage.record();
    await stage.put('a', 'v', client);
    const isLookup = ({ process, method, args }) =>
      process === other.process && method === 'query' && args[0].startsWith('tablets/');
    expect([refusals, calls.filter(isLookup).map(({ args }) => args)]).toEqual([51, []]);
  }),
);

test(
  'a server that cannot take a lease says why, and gives up',
  scenario({ servers: 1 }, async (stage) => {
    const lines = [];
    const { world } = stage;
    world.note = (line) => lines.push(line);
    stage.failEvery(at.serverJoins);
    const startMs = world.nowMs;
    await stage.cluster.addServer();
    expect(world.nowMs - startMs).toBeLessThan(70_000);
    expect(lines).toContainEqual(expect.stringMatching(/error Joining the instance failed .*records.commit failed/));
    expect(lines).toContainEqual(expect.stringContaining('could not take a lease'));
  }),
);
