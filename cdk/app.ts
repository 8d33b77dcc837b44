// What `cdk deploy` runs in a clone: one stack with one instance.
import { App, Stack } from 'aws-cdk-lib';
import { CumuloError } from '../lib/base/errors.ts';
import { propsFromContext } from './context.ts';
import { Cumulo } from './cumulo.ts';

try {
  const app = new App({ autoSynth: false });
  const stack = new Stack(app, app.node.tryGetContext('stackName') ?? 'Cumulo', {
    description: 'Cumulo, a sorted key-value store with labelled cells',
  });
  new Cumulo(stack, 'Store', propsFromContext(app.node));
  app.synth();
} catch (error) {
  if (!(error instanceof CumuloError)) throw error;
  console.error(`error: ${error.message}`);
  process.exitCode = 1;
}
