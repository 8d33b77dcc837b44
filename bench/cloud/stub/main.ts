import { serveParent } from '../../child.ts';
import { AwsStub } from './stub.ts';

const stub = new AwsStub(JSON.parse(process.argv[2]));
serveParent({ endpoint: await stub.listen() }, (request: 'usage' | 'ignore next append') => {
  if (request === 'ignore next append') stub.ignoreNextAppend();
  return stub.usage;
});
