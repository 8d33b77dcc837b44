import { serveParent } from '../../child.ts';
import { AwsStub } from './stub.ts';

const stub = new AwsStub(JSON.parse(process.argv[2]));
serveParent({ endpoint: await stub.listen() }, () => stub.usage);
