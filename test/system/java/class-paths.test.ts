import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test, vi } from 'vitest';
import { Mutation } from '../../../lib/client/index.ts';
import { cumuloOutput, temporaryFolder } from '../../support/cli.ts';
import { linesOf } from '../../support/cluster.ts';
import { hostsOf, jarOrSkip, sample, startWithSamples } from '../../support/java.ts';
import { startInstance } from '../../support/local-instance.ts';

const STAMPING = [{ priority: 30, name: 'stamp', type: 'app.Stamp' }];

/** A jar whose iterator gives every entry this value. */
function stampingJar(skip, value) {
  const sources = temporaryFolder();
  mkdirSync(join(sources, 'app'));
  writeFileSync(
    join(sources, 'app/Stamp.java'),
    `package app;
    import org.apache.accumulo.core.data.Value;
    public class Stamp extends org.apache.accumulo.core.iterators.WrappingIterator {
      @Override public Value getTopValue() { return new Value("${value}"); }
    }`,
  );
  return jarOrSkip(skip, sources);
}

test('contexts keep versions of a class apart, and jars are replaced without a restart', async ({ skip }) => {
  const [one, two] = [await stampingJar(skip, 'one'), await stampingJar(skip, 'two')];
  const { instance, client } = await startWithSamples(skip, { r: 'v' });
  const upload = (...words) => cumuloOutput(['extension', 'upload', ...words, '--data', instance.data]);
  const stamp = async (context, iterators = STAMPING) => (await linesOf(client.scan('t', { iterators, context })))[0];

  await upload(one);
  await upload(two, '--context', 'next');
  expect([await stamp(), await stamp('next')]).toEqual(['r f:q one', 'r f:q two']);
  const hosts = await hostsOf(instance);
  expect(await stamp('next', [sample('LongerThan', { bytes: '0' })])).toBe('r f:q v');
  await expect(stamp('nxet')).rejects.toThrow(/the class loader context nxet has no jars/);

  await upload(two);
  await upload(one, '--context', 'next');
  await client.tables.setProperty('t', 'table.class.loader.context', 'next');
  expect(await stamp()).toBe('r f:q one');

  const onDisk = join(temporaryFolder(), 'an app.jar');
  writeFileSync(onDisk, readFileSync(two));
  await client.instance.setProperties({
    'general.vfs.context.classpath.disk': `hdfs://x/y.jar,file:${encodeURI(onDisk)}`,
  });
  expect(await stamp('disk')).toBe('r f:q two');
  expect(await hostsOf(instance)).toEqual(hosts);
});

test('with no JVM, naming a class says what to install, and all else works', async ({ skip }) => {
  const jar = await jarOrSkip(skip);
  vi.stubEnv('JAVA_HOME', temporaryFolder());
  onTestFinished(() => vi.unstubAllEnvs());
  const client = await (await startInstance()).connect();
  await client.tables.create('t');
  await client.write('t', new Mutation('r').put('f', 'q', 'v'));
  const scan = () => linesOf(client.scan('t', { iterators: [sample('LongerThan', { bytes: '0' })] }));
  await expect(scan()).rejects.toThrow(/upload its jar with cumulo extension upload. The servers then need Java 17/);

  await client.extensions.uploadJars([{ name: 'samples.jar', content: readFileSync(jar) }]);
  await expect(scan()).rejects.toThrow(/Iterator longerthan: .*install a JDK 17 or later/);
  await expect(client.tables.addConstraint('t', 'samples.OwnRows')).rejects.toThrow(/install a JDK 17 or later/);
  await client.tables.compact('t');
  expect(await linesOf(client.scan('t'))).toEqual(['r f:q v']);
});
