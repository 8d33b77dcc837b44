// The client that uploads, replaces and removes jars. It is the only one, so it knows what the list must be.
import assert from 'node:assert/strict';
import type { Client } from '../../lib/client/index.ts';
import { jarOf } from '../support/jars.ts';
import type { World } from './world.ts';

/** More than one commit can replace. */
const NAMES = Array.from({ length: 40 }, (_, i) => `lib${i}.jar`);

export class UploadingJars {
  private expected = [];

  constructor(private readonly world: World) {}

  async change({ extensions }: Client, turn: number) {
    const { random } = this.world;
    const context = random.pick([undefined, 'app']);
    const share = random.pick([0.05, 0.05, 0.05, 1]);
    const names = NAMES.filter((_, i) => i === turn % NAMES.length || random.chance(share));
    const isNamed = (jar) => jar.context === context && names.includes(jar.name);
    const present = this.expected.filter(isNamed).map(({ name }) => name);
    this.expected = this.expected.filter((jar) => !isNamed(jar));
    if (present.length > 0 && random.chance(0.4)) await extensions.removeJars(present, { context });
    else {
      const content = jarOf(['app.Top'], new Uint8Array(turn));
      await extensions.uploadJars(
        names.map((name) => ({ name, content })),
        { context },
      );
      this.expected.unshift(...names.map((name) => ({ name, context, size: content.length })));
    }
    const listed = (await extensions.listJars()).map(({ name, context, size }) => ({ name, context, size }));
    assert.deepEqual(listed, this.expected, 'a change to the jars is made once, whole and in order');
  }
}
