import { mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { App, Duration, RemovalPolicy, Stack, Validations } from 'aws-cdk-lib';
import { Certificate } from 'aws-cdk-lib/aws-certificatemanager';
import { SecurityGroup, Vpc } from 'aws-cdk-lib/aws-ec2';
import { Repository } from 'aws-cdk-lib/aws-ecr';
import { ContainerImage } from 'aws-cdk-lib/aws-ecs';
import { Role, ServicePrincipal } from 'aws-cdk-lib/aws-iam';
import { Key } from 'aws-cdk-lib/aws-kms';
import { Code, Function as Lambda, Runtime } from 'aws-cdk-lib/aws-lambda';
import { HostedZone } from 'aws-cdk-lib/aws-route53';
import { Topic } from 'aws-cdk-lib/aws-sns';
import { afterAll } from 'vitest';
import { Cumulo } from '../../../cdk/index.ts';
import { iterators } from '../../../lib/client/index.ts';

export const { context: CLONE_CONTEXT } = JSON.parse(
  readFileSync(new URL('../../../cdk.json', import.meta.url), 'utf8'),
);

const folder = mkdtempSync(join(tmpdir(), 'cumulo-cdk-'));
afterAll(() => rmSync(folder, { recursive: true, force: true }));

export const newApp = () => new App({ outdir: mkdtempSync(join(folder, 'app-')), context: CLONE_CONTEXT });

const ARN = 'arn:aws:acm:us-east-1:000000000000:certificate/00000000-0000-0000-0000-000000000000';
export const certificateIn = (stack) => Certificate.fromCertificateArn(stack, 'Certificate', ARN);

export const RETAINED = {
  bucketName: 'old-bucket',
  tableName: 'Old-Table',
  streamName: 'Old-Stream',
  rootPasswordSecretArn: 'arn:aws:secretsmanager:us-east-1:000000000000:secret:OldRootPassword-a1B2c3',
  serverSecretArn: 'arn:aws:secretsmanager:us-east-1:000000000000:secret:OldServerSecret-d4E5f6',
  streamRetentionHours: 48,
  restoreWindowDays: 30,
};

export const RULES = fileURLToPath(new URL('../../../examples/shop/rules.ts', import.meta.url));

/** A user's own function, whose role cdk-nag has nothing against. */
export function newFunction(scope, id, props = {}) {
  const role = new Role(scope, `${id}Role`, { assumedBy: new ServicePrincipal('lambda.amazonaws.com') });
  const code = Code.fromInline('exports.handler = async () => {};');
  const fn = new Lambda(scope, id, { code, handler: 'index.handler', runtime: Runtime.NODEJS_24_X, role, ...props });
  Validations.of(fn).acknowledge({ id: 'AwsSolutions-L1', reason: 'The test chose this runtime.' });
  return fn;
}

/** A part of each kind, last first, with a function in the VPC and, if there is a gateway, one outside it. */
export function declareShop(store, stack = Stack.of(store)) {
  const user = store.addUser('checkout', { authorizations: ['personal'], permissions: ['System.CREATE_TABLE'] });
  const orders = store.addTable('shop.orders', {
    splits: ['m', Uint8Array.of(255)],
    iterators: [{ ...iterators.sum({ columns: 'all', type: 'STRING' }), scopes: ['scan'] }],
    constraints: ['rules.wholeQuantity'],
    localityGroups: { hot: ['a', 'b'] },
  });
  orders.grantWrite(user);
  store.addNamespace('shop', { properties: { 'namespace.quota.bytes': '10G' } }).grantRead(user);
  store.addTable('scratch', { removalPolicy: RemovalPolicy.DESTROY });
  store.addModule('rules', { file: RULES });
  user.grantConnect(newFunction(stack, 'Inside', { vpc: store.vpc }));
  if (store.restApi !== undefined) user.grantConnect(newFunction(stack, 'Outside'));
  return { user };
}

/** One app with a stack for each main option. What a user brings is in the stacks `Shared`, `Client` and `Functions`. */
export function appWithEveryOption() {
  const app = newApp();
  const shared = new Stack(app, 'Shared');
  const client = new Stack(app, 'Client');
  const vpc = new Vpc(shared, 'Vpc');
  const options = {
    Default: () => ({}),
    Emulator: () => ({ emulator: { serverUrl: 'http://127.0.0.1:9997/' } }),
    Smallest: () => ({ preset: 'smallest' }),
    Spot: () => ({ servers: { spotAbove: 2 }, natGateways: 0 }),
    BackedUp: () => ({ backups: { destination: 's3://backups/shop' }, natGateways: 0 }),
    Bridged: () => ({ vpc, bridge: true }),
    WithJava: () => ({ vpc, java: true }),
    Adopted: () => ({ storage: RETAINED }),
    Disposable: () => ({
      servers: { min: 1, max: 1, cpu: 256, architecture: 'arm64' },
      writeAheadLog: { shards: 1, retention: Duration.days(1) },
      natGateways: 1,
      gateway: false,
      removalPolicy: RemovalPolicy.DESTROY,
    }),
    Application: () => ({ vpc, encryptionKey: new Key(shared, 'ApplicationKey'), gateway: { iam: true } }),
    ClosedApplication: () => ({ preset: 'smallest', gateway: false }),
    Stopped: () => ({ servers: { max: 0 } }),
    BackedUpAndLocked: () => ({
      vpc,
      encryptionKey: new Key(shared, 'OtherKey'),
      backups: { destination: 's3://backups', every: Duration.days(4), keep: 2 },
    }),
    Locked: (stack) => ({
      vpc,
      encryptionKey: new Key(shared, 'Key'),
      alarmTopic: new Topic(shared, 'Topic'),
      restoreWindow: Duration.days(35),
      gateway: { iam: true, requestsPerSecond: 50 },
      tls: {
        certificate: certificateIn(stack),
        domainName: 'cumulo.example.com',
        zone: new HostedZone(shared, 'Zone', { zoneName: 'example.com' }),
      },
      servers: { cpu: 4096, diskGiB: 100, image: ContainerImage.fromEcrRepository(new Repository(shared, 'Images')) },
      properties: { 'table.split.threshold': '64M' },
    }),
  };
  const instances = Object.fromEntries(
    Object.entries(options).map(([name, props]) => {
      const stack = new Stack(app, name);
      return [name, new Cumulo(stack, 'Store', props(stack))];
    }),
  );

  declareShop(instances.Application, new Stack(app, 'Functions'));
  declareShop(instances.ClosedApplication);
  const role = new Role(client, 'Role', { assumedBy: new ServicePrincipal('lambda.amazonaws.com') });
  instances.Locked.grantConnect(role);
  instances.Locked.grantReadRootPassword(role);
  new SecurityGroup(client, 'Group', { vpc }).connections.allowToDefaultPort(instances.Locked);
  instances.Bridged.bridgeConnections.allowDefaultPortFrom(
    new SecurityGroup(Stack.of(instances.Bridged), 'Java', { vpc }),
  );
  return { app, instances };
}
