import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { Stack } from 'aws-cdk-lib';
import { expect, test, vi } from 'vitest';
import { propsFromContext } from '../../../cdk/context.ts';
import { Cumulo } from '../../../cdk/index.ts';
import { serverSettings } from '../../../cli/config/server-environment.ts';
import { MiB } from '../../../lib/base/limits.ts';
import { Settings } from '../../../lib/settings/settings.ts';
import { newApp } from './synthesis.ts';

// CDK's validator takes seconds to start. templates.test.ts runs it, cdk-nag and cfn-lint on a stack with Java.
vi.stubEnv('CDK_VALIDATION', 'false');

function synthesize(props) {
  const app = newApp();
  new Cumulo(new Stack(app, 'Test'), 'Store', props);
  const { template } = app.synth().getStackByName('Test');
  const task = Object.values(template.Resources).find(({ Type }) => Type === 'AWS::ECS::TaskDefinition').Properties;
  const environment = Object.fromEntries(
    task.ContainerDefinitions[0].Environment.map(({ Name, Value }) => [Name, Value]),
  );
  const { CUMULO_PROPERTIES, NODE_OPTIONS } = environment;
  const settings = new Settings(serverSettings({ CUMULO_PROPERTIES, CUMULO_SECRET: 'secret' }).site);
  const { dockerImages } = JSON.parse(readFileSync(join(app.outdir, 'Test.assets.json'), 'utf8'));
  return {
    template,
    dockerFiles: Object.values(dockerImages).map(({ source }) => source.dockerFile),
    taskMiB: Number(task.Memory),
    heapMiB: Number(NODE_OPTIONS.split('=')[1]),
    mapsMiB: settings.get('tserver.memory.maps.max') / MiB,
    javaMiB: settings.get('tserver.java.memory.max') / MiB,
  };
}

test.for([
  [{ java: true }, { taskMiB: 8192, javaMiB: 512, heapMiB: 1920, mapsMiB: 1920 }],
  [{ java: { memoryMiB: 4096 } }, { taskMiB: 8192, javaMiB: 4096, heapMiB: 1024, mapsMiB: 1024 }],
  [
    { java: {}, bridge: true, servers: { cpu: 256, memoryMiB: 2048 } },
    { taskMiB: 2048, javaMiB: 512, heapMiB: 256, mapsMiB: 256 },
  ],
])("with %j the image has Java, whose memory comes out of the server's", ([props, sizes]) => {
  expect(synthesize(props)).toMatchObject({ ...sizes, dockerFiles: ['java.Dockerfile'] });
});

test('without it, nothing names Java', () => {
  const { template, dockerFiles } = synthesize({ java: false });
  expect(dockerFiles).toEqual([undefined]);
  expect(JSON.stringify(template)).not.toMatch(/java/i);
});

test.for([
  [{ java: 'yes' }, 'Set java to true, false or { memoryMiB }, not "yes"'],
  [{ java: { memoryMiB: 255 } }, 'Set java.memoryMiB to a whole number from 256'],
  [{ java: true, preset: 'smallest' }, 'Java takes 512 MiB of a task of 1024 MiB, and the server needs 1024'],
  [{ java: { memoryMiB: 5121 }, bridge: true }, 'Raise servers.memoryMiB, or lower java.memoryMiB'],
  [{ java: { memoryMiB: 4096 }, properties: { 'tserver.memory.maps.max': '2G' } }, 'has room for 2457'],
  [{ properties: { 'tserver.java.memory.max': '1G' } }, 'Set java.memoryMiB in place of tserver.java.memory.max'],
])('%j is refused', ([props, message]) => {
  expect(() => new Cumulo(new Stack(newApp(), 'Test'), 'Store', props)).toThrow(message);
});

test('a clone sets it in the context', () => {
  const javaWith = (context) => propsFromContext({ tryGetContext: (name) => context[name] }).java;
  expect([{}, { java: 'true' }, { javaMemoryMiB: '1024' }].map(javaWith)).toEqual([
    undefined,
    true,
    { memoryMiB: 1024 },
  ]);
  expect(() => javaWith({ java: 'false', javaMemoryMiB: '1024' })).toThrow('Remove javaMemoryMiB');
});
