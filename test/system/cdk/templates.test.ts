import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Stack, Validations } from 'aws-cdk-lib';
import { Bucket } from 'aws-cdk-lib/aws-s3';
import { AwsSolutionsChecks } from 'cdk-nag';
import { describe, expect, test } from 'vitest';
import { serverSettings } from '../../../cli/config/server-environment.ts';
import { MiB } from '../../../lib/base/limits.ts';
import { Settings } from '../../../lib/settings/settings.ts';
import { awsSettingsFromEnvironment } from '../../../lib/storage/aws/settings.ts';
import { METRIC_DIMENSION, METRIC_NAMESPACE, METRICS } from '../../../tserver-fargate/metering/metrics.ts';
import { pythonOrSkip } from '../../support/python.ts';
import { CFN_LINT_LOCK, cfnLint } from './cfn-lint.ts';
import { appWithEveryOption, RETAINED } from './synthesis.ts';

const WITH_NEW_STORAGE = ['Default', 'Emulator', 'Smallest', 'Spot', 'Disposable', 'Stopped', 'Locked'];
const OPTIONS = [
  ...WITH_NEW_STORAGE,
  'Bridged',
  'WithJava',
  'Adopted',
  'Application',
  'ClosedApplication',
  'BackedUp',
  'BackedUpAndLocked',
];
const ON_AWS = WITH_NEW_STORAGE.filter((name) => name !== 'Emulator');
const WITHOUT_NAT = ['Smallest', 'Spot'];
const { app, instances } = appWithEveryOption();
// This throws on any finding of CDK's own CloudFormation validator.
const assembly = app.synth();

const templateOf = (name) => assembly.getStackByName(name).template;
const entries = (name, type) =>
  Object.entries(templateOf(name).Resources).filter(([, { Type }]) => Type === `AWS::${type}`);
const all = (name, type) => entries(name, type).map(([, { Properties }]) => Properties);
const withoutHash = (id) => id.replace(/[\dA-F]{8}$/, '');

function one(name, type) {
  expect(all(name, type)).toHaveLength(1);
  return all(name, type)[0];
}

/** A value of a template as text, with `<Id>` for what only a deployment knows. */
function flat(value) {
  if (typeof value === 'string') return value;
  if (value['Fn::Join']) return value['Fn::Join'][1].map(flat).join(value['Fn::Join'][0]);
  return `<${withoutHash(value.Ref ?? value['Fn::GetAtt']?.[0] ?? 'Import')}>`;
}

const containerOf = (name) => one(name, 'ECS::TaskDefinition').ContainerDefinitions[0];
const environmentOf = (name) =>
  Object.fromEntries(containerOf(name).Environment.map(({ Name, Value }) => [Name, flat(Value)]));

/** Every `{ role, action, resource, condition }` that the stack's policies allow. */
function permissions(name) {
  return all(name, 'IAM::Policy').flatMap(({ Roles, PolicyDocument }) =>
    PolicyDocument.Statement.flatMap(({ Action, Resource, Condition: condition }) =>
      [Action]
        .flat()
        .flatMap((action) =>
          [Resource].flat().map((each) => ({ role: flat(Roles[0]), action, resource: flat(each), condition })),
        ),
    ),
  );
}
const holders = (name, pattern) =>
  [
    ...new Set(
      permissions(name)
        .filter(({ action }) => pattern.test(action))
        .map(({ role }) => role),
    ),
  ].sort();

describe('checkers', () => {
  const nag = (scope) => new AwsSolutionsChecks().validateScope(scope).violations.map(({ ruleName }) => ruleName);

  test.each(OPTIONS)('cdk-nag passes %s', (name) => {
    expect(nag(Stack.of(instances[name]))).toEqual([]);
  });

  test.each(OPTIONS)('CDK has no warning about %s', (name) => {
    const warnings = instances[name].node
      .findAll()
      .flatMap(({ node }) => node.metadata.filter(({ type }) => type === 'aws:cdk:warning'));
    expect(warnings.map(({ data }) => data)).toEqual([]);
  });

  test("the waivers have reasons, and do not cover the user's own resources", () => {
    const waivers = instances.Default.node
      .findAll()
      .flatMap(({ node }) => node.metadata.filter(({ type }) => type === Validations.ACKNOWLEDGED_RULES_METADATA_KEY))
      .flatMap(({ data }) => Object.entries(data))
      .filter(([id]) => id.includes('AwsSolutions'));
    expect(waivers.length).toBeGreaterThan(0);
    for (const [, reason] of waivers) expect(reason).toMatch(/\w+ \w+ \w+/);

    const stack = Stack.of(instances.Emulator);
    new Bucket(stack, 'Theirs');
    expect(nag(stack)).toContain('AwsSolutions-S1');
    stack.node.tryRemoveChild('Theirs');
  });

  test('cfn-lint passes every option, and fails a broken template', async ({ skip }) => {
    const python = await pythonOrSkip(skip, 'cfn-lint', CFN_LINT_LOCK);
    const files = OPTIONS.map((name) => assembly.getStackByName(name).templateFullPath);
    const broken = join(app.outdir, 'broken.json');
    writeFileSync(broken, readFileSync(files[1], 'utf8').replace('"ShardCount"', '"Shards"'));
    const findings = await cfnLint(python, [...files, broken]);
    expect(findings.filter(({ file }) => !file.endsWith('broken.json'))).toEqual([]);
    expect(findings.map(({ rule }) => rule)).toContain('E3002');
  });
});

describe('storage', () => {
  const TYPES = ['S3::Bucket', 'DynamoDB::Table', 'Kinesis::Stream', 'SecretsManager::Secret'];
  const storageOf = (name) => TYPES.flatMap((type) => entries(name, type));

  test.each(WITH_NEW_STORAGE)(
    '%s has the logical ids of every release, or an upgrade would replace the data',
    (name) => {
      expect(storageOf(name).map(([id]) => id)).toEqual([
        'StoreStorageBucketA175DB52',
        'StoreStorageTableAC65CEDC',
        'StoreStorageStreamF1690165',
        'StoreStorageRootPassword1E402ABC',
        'StoreStorageServerSecretA377047D',
      ]);
    },
  );

  test('is retained unless the user says otherwise', () => {
    for (const [, each] of [...storageOf('Default'), ...entries('Default', 'S3::BucketPolicy')])
      expect(each).toMatchObject({ DeletionPolicy: 'RetainExceptOnCreate', UpdateReplacePolicy: 'Retain' });
    expect(one('Default', 'DynamoDB::Table').DeletionProtectionEnabled).toBe(true);
    for (const [, each] of storageOf('Disposable')) expect(each.DeletionPolicy).toBe('Delete');
    expect(one('Disposable', 'DynamoDB::Table').DeletionProtectionEnabled).toBe(false);
  });

  test.each([...ON_AWS, 'Adopted'])('%s has nothing that the rollback of a first deploy would keep', (name) => {
    const kept = Object.entries(templateOf(name).Resources).filter(([, each]) => each.DeletionPolicy === 'Retain');
    expect(kept.map(([id]) => id)).toEqual([]);
  });

  test("only such a rollback ends the table's protection, and it can until the table goes", () => {
    const { Resources } = templateOf('Default');
    const [unprotect, ...others] = Object.values(Resources).filter(({ Type }) => Type === 'Custom::CumuloRollback');
    expect([unprotect.DeletionPolicy, unprotect.UpdateReplacePolicy, others]).toEqual([
      'RetainExceptOnCreate',
      'Retain',
      [],
    ]);
    expect(flat(unprotect.Properties.TableName)).toBe('<StoreStorageTable>');
    expect(unprotect.DependsOn.map(withoutHash)).toEqual(['StoreStorageRollbackPolicy']);
    expect(
      permissions('Default').filter(({ role, action }) => role.includes('Rollback') && !action.startsWith('logs:')),
    ).toMatchObject([{ action: 'dynamodb:UpdateTable', resource: '<StoreStorageTable>' }]);
    expect(entries('Default', 'DynamoDB::Table')[0][1].DependsOn.map(withoutHash)).toEqual([
      'StoreInternalLoadBalancer',
      'StoreStorageRollbackFunction',
      'StoreStorageStream',
    ]);
    for (const name of ['Disposable', 'Adopted', 'Emulator'])
      expect(JSON.stringify(templateOf(name))).not.toMatch(/StorageRollback/);
  });

  test('that is adopted is not in the template, and is used as new storage would be', () => {
    expect([...storageOf('Adopted'), ...entries('Adopted', 'S3::BucketPolicy')]).toEqual([]);
    const environment = environmentOf('Adopted');
    const { bucketName: bucket, tableName: table, streamName: stream } = RETAINED;
    expect(awsSettingsFromEnvironment(environment)).toMatchObject({ bucket, table, stream });
    expect(JSON.parse(environment.CUMULO_PROPERTIES)).toMatchObject({
      'monitor.walog.retention': '48h',
      'instance.restore.window': '30d',
    });
    const { rootPasswordSecretArn, serverSecretArn } = RETAINED;
    expect(containerOf('Adopted').Secrets.map(({ ValueFrom }) => ValueFrom)).toEqual([
      rootPasswordSecretArn,
      serverSecretArn,
    ]);

    const place = '<AWS::Region>:<AWS::AccountId>';
    const arns = {
      Bucket: `arn:<AWS::Partition>:s3:::${bucket}`,
      Table: `arn:<AWS::Partition>:dynamodb:${place}:table/${table}`,
      Stream: `arn:<AWS::Partition>:kinesis:${place}:stream/${stream}`,
      RootPassword: rootPasswordSecretArn,
      ServerSecret: serverSecretArn,
    };
    const asAdopted = ({ resource, ...rest }) => ({
      ...rest,
      resource: resource.replace(/<StoreStorage(\w+)>/, (_, id) => arns[id]),
    });
    const usual = permissions('Default').filter(({ role }) => !role.includes('Rollback'));
    expect(permissions('Adopted')).toEqual(usual.map(asAdopted));
  });

  test('is described in an output, as a later stack takes it', () => {
    const described = (name) => JSON.parse(flat(templateOf(name).Outputs.StoreStorage.Value));
    expect(described('Adopted')).toEqual(RETAINED);
    expect(described('Locked')).toEqual({
      bucketName: '<StoreStorageBucket>',
      tableName: '<StoreStorageTable>',
      streamName: '<StoreStorageStream>',
      rootPasswordSecretArn: '<StoreStorageRootPassword>',
      serverSecretArn: '<StoreStorageServerSecret>',
      streamRetentionHours: 168,
      restoreWindowDays: 35,
    });
  });

  test.each([
    ['Default', 7],
    ['Locked', 35],
  ])('%s keeps deleted files for as long as the table can be restored, and deleted logs for a day', (name, days) => {
    expect(one(name, 'DynamoDB::Table').PointInTimeRecoverySpecification).toEqual({
      PointInTimeRecoveryEnabled: true,
      RecoveryPeriodInDays: days,
    });
    const { VersioningConfiguration, LifecycleConfiguration } = one(name, 'S3::Bucket');
    expect(VersioningConfiguration).toEqual({ Status: 'Enabled' });
    expect(
      LifecycleConfiguration.Rules.map((rule) => [rule.Prefix, rule.NoncurrentVersionExpiration.NoncurrentDays]),
    ).toEqual([
      [undefined, days],
      ['logs/', 1],
    ]);
    expect(JSON.stringify(LifecycleConfiguration)).not.toMatch(/"Expiration(InDays|Date)"/);
    expect(JSON.parse(environmentOf(name).CUMULO_PROPERTIES)['instance.restore.window']).toBe(`${days}d`);
  });

  test('keeps an encrypted, provisioned stream and the logs for 7 days', () => {
    expect(one('Default', 'Kinesis::Stream')).toMatchObject({
      RetentionPeriodHours: 168,
      StreamModeDetails: { StreamMode: 'PROVISIONED' },
      StreamEncryption: { EncryptionType: 'KMS' },
    });
    expect(all('Default', 'Logs::LogGroup').map(({ RetentionInDays }) => RetentionInDays)).toEqual([7, 7, 7, 7, 7]);
  });

  test("is all under the user's key, which each role can use only through a service", () => {
    for (const [, each] of storageOf('Locked')) expect(JSON.stringify(each)).toMatch(/ImportValue":"Shared:\w+Key/);
    expect(holders('Locked', /^kms:Decrypt/)).toEqual(holders('Locked', /./));
    expect(holders('Locked', /^kms:GenerateDataKey/)).toEqual(holders('Locked', /^(s3|kinesis):Put/));
    for (const { condition } of permissions('Locked').filter(({ action }) => action.startsWith('kms:'))) {
      expect(condition.StringEquals).toHaveProperty('kms:ViaService');
    }
  });

  test('stays as it is when the servers are set to zero', () => {
    expect(storageOf('Stopped')).toEqual(storageOf('Default'));
    expect(one('Stopped', 'ECS::Service').DesiredCount).toBe(0);
    expect(one('Stopped', 'ApplicationAutoScaling::ScalableTarget')).toMatchObject({ MinCapacity: 0, MaxCapacity: 0 });
    expect(
      all('Stopped', 'CloudWatch::Alarm').filter(({ TreatMissingData }) => TreatMissingData === 'breaching'),
    ).toEqual([]);
  });
});

describe('roles', () => {
  test.each(ON_AWS)(
    'in %s only GC deletes objects, only ECS reads secrets, and there is no open-ended grant',
    (name) => {
      expect(holders(name, /^s3:Delete/)).toEqual(['<StoreGcRole>']);
      expect(holders(name, /^s3:DeleteObjectVersion/)).toEqual([]);
      expect(holders(name, /^secretsmanager:/)).toEqual(['<StoreServersTaskExecutionRole>']);
      expect(holders(name, /^lambda:/)).toEqual(['<StoreServerRole>']);
      expect(holders(name, /\*/)).toEqual([]);
      const wild = permissions(name).filter(
        ({ resource }) => resource.includes('*') && !/Bucket>\/\w+\/\*$/.test(resource),
      );
      expect(wild.map(({ action }) => action)).toEqual(['ecr:GetAuthorizationToken']);
    },
  );

  test('each function has its own, and the two that must run without servers have schedules', () => {
    const roles = all('Default', 'Lambda::Function').map(({ Role }) => flat(Role));
    expect(roles).toEqual([
      '<StoreStorageRollbackRole>',
      '<StoreGcRole>',
      '<StoreSplitRole>',
      '<StoreRecoverySortRole>',
    ]);
    expect(all('Default', 'Events::Rule').map(({ Targets: [{ Arn, Input }] }) => [flat(Arn), Input])).toEqual([
      ['<StoreGcFunction>', undefined],
      ['<StoreRecoverySortFunction>', undefined],
    ]);
  });

  test('a client in another stack gets the gateway, the password and the load balancer, but with TLS not the servers', () => {
    const actions = permissions('Client').map(({ action }) => action);
    expect(actions.sort()).toEqual(['execute-api:Invoke', 'kms:Decrypt', 'secretsmanager:GetSecretValue']);
    const { FromPort, GroupId } = one('Client', 'EC2::SecurityGroupIngress');
    expect([FromPort, GroupId['Fn::ImportValue']]).toEqual([9997, expect.stringContaining('InternalSecurityGroup')]);
  });
});

describe('servers', () => {
  test.each(ON_AWS)('of %s accept their environment, which fits the task and holds no secret', (name) => {
    const environment = environmentOf(name);
    const { Secrets } = containerOf(name);
    expect(Secrets.map(({ Name, ValueFrom }) => [Name, flat(ValueFrom)])).toEqual([
      ['CUMULO_ROOT_PASSWORD', '<StoreStorageRootPassword>'],
      ['CUMULO_SECRET', '<StoreStorageServerSecret>'],
    ]);
    expect(JSON.stringify(templateOf(name))).not.toMatch(/resolve:secretsmanager|"SecretString"/);
    expect(awsSettingsFromEnvironment(environment)).toMatchObject({
      bucket: '<StoreStorageBucket>',
      table: '<StoreStorageTable>',
      stream: '<StoreStorageStream>',
      functions: {
        gc: '<StoreGcFunction>',
        split: '<StoreSplitFunction>',
        'recovery-sort': '<StoreRecoverySortFunction>',
      },
    });

    const { site, port } = serverSettings({ ...environment, CUMULO_SECRET: 'secret' });
    expect(port).toBe(one(name, 'ElasticLoadBalancingV2::TargetGroup').Port);
    const keys = ['tserver.memory.maps.max', 'tserver.cache.data.size', 'tserver.cache.index.size'];
    const heapMiB = Number(/--max-old-space-size=(\d+)/.exec(environment.NODE_OPTIONS)[1]);
    const usedMiB = keys.reduce((sum, key) => sum + new Settings(site).get(key) / MiB, heapMiB);
    expect(usedMiB / one(name, 'ECS::TaskDefinition').Memory).toBeCloseTo(0.65, 1);
    expect(
      all(name, 'Lambda::Function').filter(
        ({ Environment }) => Environment?.Variables.CUMULO_PROPERTIES === environment.CUMULO_PROPERTIES,
      ),
    ).toHaveLength(3);
  });

  test('are replaced without a gap, with time to hand over, and scale by load', () => {
    const service = one('Default', 'ECS::Service');
    expect(service.DeploymentConfiguration).toMatchObject({
      MinimumHealthyPercent: 100,
      DeploymentCircuitBreaker: { Enable: true, Rollback: true },
    });
    expect(service).not.toHaveProperty('DesiredCount');
    expect(service.NetworkConfiguration.AwsvpcConfiguration.Subnets).toHaveLength(2);
    expect(containerOf('Default').StopTimeout).toBe(120);
    expect(one('Default', 'ApplicationAutoScaling::ScalableTarget')).toMatchObject({ MinCapacity: 2, MaxCapacity: 8 });
    expect(all('Default', 'ApplicationAutoScaling::ScalingPolicy')).toHaveLength(2);
    expect(all('Disposable', 'ApplicationAutoScaling::ScalingPolicy')).toEqual([]);
  });

  test.each(['Default', 'Smallest', 'Spot'])("of %s are replaced within a new account's quotas", (name) => {
    const { MinCapacity: count } = one(name, 'ApplicationAutoScaling::ScalableTarget');
    const mostAtOnce = Math.floor((count * one(name, 'ECS::Service').DeploymentConfiguration.MaximumPercent) / 100);
    // With no room for one more, a deploy would wait for ever.
    expect(mostAtOnce).toBeGreaterThan(count);
    expect((mostAtOnce * one(name, 'ECS::TaskDefinition').Cpu) / 1024).toBeLessThanOrEqual(6);
    // An account with a concurrency of 10 can reserve none, and its functions can have 3,008 MB.
    for (const each of all(name, 'Lambda::Function')) {
      expect(each).not.toHaveProperty('ReservedConcurrentExecutions');
      expect(each.MemorySize).toBeLessThanOrEqual(3008);
    }
  });

  test('run on Spot only above the base, and only if asked', () => {
    const [[, { Properties, DependsOn }]] = entries('Spot', 'ECS::Service');
    expect(Properties).not.toHaveProperty('LaunchType');
    expect(Properties.CapacityProviderStrategy).toEqual([
      { CapacityProvider: 'FARGATE', Base: 2, Weight: 0 },
      { CapacityProvider: 'FARGATE_SPOT', Weight: 1 },
    ]);
    const [[id, providers]] = entries('Spot', 'ECS::ClusterCapacityProviderAssociations');
    expect(providers.Properties.CapacityProviders).toEqual(['FARGATE', 'FARGATE_SPOT']);
    expect(DependsOn).toContain(id);
    expect(one('Default', 'ECS::Service').LaunchType).toBe('FARGATE');
  });

  test.each(ON_AWS)("of %s have a way out to AWS's APIs, which is there before they start", (name) => {
    // That VPC is the user's, in another stack.
    const owner = name === 'Locked' ? 'Shared' : name;
    const [[, { Properties, DependsOn }]] = entries(name, 'ECS::Service');
    const { Subnets, AssignPublicIp } = Properties.NetworkConfiguration.AwsvpcConfiguration;
    const { Outputs } = templateOf(owner);
    for (const subnet of Subnets) {
      const { Ref } = subnet.Ref ? subnet : Outputs[subnet['Fn::ImportValue'].split(':')[1]].Value;
      const { RouteTableId } = all(owner, 'EC2::SubnetRouteTableAssociation').find((each) => each.SubnetId.Ref === Ref);
      const [id, route] = entries(owner, 'EC2::Route').find(
        ([, each]) => each.Properties.RouteTableId.Ref === RouteTableId.Ref,
      );
      expect(route.Properties).toHaveProperty(AssignPublicIp === 'ENABLED' ? 'GatewayId' : 'NatGatewayId');
      if (owner === name) expect(DependsOn).toContain(id);
    }
    expect(all(owner, 'EC2::NatGateway').length === 0).toBe(WITHOUT_NAT.includes(name));
  });

  test('never wait for CloudWatch', () => {
    expect(containerOf('Default').LogConfiguration.Options).toMatchObject({
      mode: 'non-blocking',
      'max-buffer-size': `${25 * MiB}b`,
    });
  });

  test("have their image built for the task's CPU", () => {
    const platforms = ['Default', 'Disposable'].map((name) => {
      const { dockerImages } = JSON.parse(readFileSync(join(app.outdir, `${name}.assets.json`), 'utf8'));
      return [
        Object.values(dockerImages)[0].source.platform,
        one(name, 'ECS::TaskDefinition').RuntimePlatform.CpuArchitecture,
      ];
    });
    expect(platforms).toEqual([
      ['linux/amd64', 'X86_64'],
      ['linux/arm64', 'ARM64'],
    ]);
  });
});

describe('front doors', () => {
  const integrations = (name) =>
    all(name, 'ApiGateway::Method').map(({ AuthorizationType, Integration }) => [
      AuthorizationType,
      Integration.ConnectionType,
      flat(Integration.Uri),
    ]);

  test.each(ON_AWS)('in %s no address range can reach the servers or the load balancer', (name) => {
    expect(one(name, 'ElasticLoadBalancingV2::LoadBalancer').Scheme).toBe('internal');
    expect(one(name, 'ECS::Service').NetworkConfiguration.AwsvpcConfiguration).toMatchObject({
      AssignPublicIp: WITHOUT_NAT.includes(name) ? 'ENABLED' : 'DISABLED',
      SecurityGroups: [{ 'Fn::GetAtt': [expect.stringMatching(/^StoreServersSecurityGroup/), 'GroupId'] }],
    });
    expect(all(name, 'EC2::SecurityGroup').flatMap(({ SecurityGroupIngress = [] }) => SecurityGroupIngress)).toEqual(
      [],
    );
    expect(
      all(name, 'EC2::SecurityGroupIngress').map(({ GroupId, SourceSecurityGroupId }) => [
        flat(SourceSecurityGroupId),
        flat(GroupId),
      ]),
    ).toEqual([
      ['<StoreServersSecurityGroup>', '<StoreServersSecurityGroup>'],
      ['<StoreInternalSecurityGroup>', '<StoreServersSecurityGroup>'],
    ]);
  });

  test('the gateway is throttled, and passes our binary type to the load balancer', () => {
    expect(one('Default', 'ApiGateway::RestApi').BinaryMediaTypes).toEqual([
      'application/x-cumulo',
      'application/vnd.apache.arrow.stream',
    ]);
    expect(one('Default', 'ApiGateway::Stage').MethodSettings).toMatchObject([
      { ThrottlingRateLimit: 500, ThrottlingBurstLimit: 1000 },
    ]);
    expect(integrations('Default')).toContainEqual([
      'NONE',
      'VPC_LINK',
      'http://<StoreInternalLoadBalancer>:9997/{proxy}',
    ]);
    expect(all('Disposable', 'ApiGateway::RestApi')).toEqual([]);
  });

  test("a page may read the gateway's own errors", () => {
    const ResponseParameters = { 'gatewayresponse.header.Access-Control-Allow-Origin': "'*'" };
    expect(all('Locked', 'ApiGateway::GatewayResponse')).toMatchObject([
      { ResponseType: 'DEFAULT_4XX', ResponseParameters },
      { ResponseType: 'DEFAULT_5XX', ResponseParameters },
    ]);
  });

  test('the gateway tells servers how long a reply it passes on', () => {
    expect(all('Default', 'ApiGateway::Method').map(({ Integration }) => Integration.RequestParameters)).toContainEqual(
      expect.objectContaining({ 'integration.request.header.x-cumulo-reply-limit': "'10485760'" }),
    );
  });

  test("with IAM and TLS, every route but a browser's preflight needs a signature, and uses the certificate's name", () => {
    expect(integrations('Locked')).toEqual([
      ['AWS_IAM', 'VPC_LINK', 'https://cumulo.example.com:9997/'],
      ['AWS_IAM', 'VPC_LINK', 'https://cumulo.example.com:9997/{proxy}'],
      ['NONE', 'VPC_LINK', 'https://cumulo.example.com:9997/{proxy}'],
    ]);
    const open = all('Locked', 'ApiGateway::Method').filter(({ AuthorizationType }) => AuthorizationType === 'NONE');
    expect(open.map(({ HttpMethod }) => HttpMethod)).toEqual(['OPTIONS']);
    expect(one('Locked', 'ElasticLoadBalancingV2::Listener').Protocol).toBe('TLS');
    expect(one('Locked', 'ElasticLoadBalancingV2::TargetGroup')).toMatchObject({
      Protocol: 'TCP',
      HealthCheckPath: '/health',
    });
    expect(one('Locked', 'Route53::RecordSet').Name).toBe('cumulo.example.com.');
  });

  describe('in emulator mode', () => {
    test('the gateway reaches the given server, and there is no network', () => {
      expect(integrations('Emulator')).toContainEqual(['NONE', undefined, 'http://127.0.0.1:9997/{proxy}']);
      expect(JSON.stringify(templateOf('Emulator'))).not.toMatch(/AWS::(EC2|ECS|ElasticLoadBalancingV2)::/);
    });

    test("the storage, the permissions and the servers' environment are those of AWS", () => {
      for (const type of ['S3::Bucket', 'DynamoDB::Table', 'Kinesis::Stream', 'Lambda::Function', 'Events::Rule']) {
        const onAws = entries('Default', type).filter(([id]) => !id.includes('Rollback'));
        expect(all('Emulator', type)).toEqual(onAws.map(([, { Properties }]) => Properties));
      }
      const withoutEcsAndRollback = permissions('Default').filter(({ role }) => !/Execution|Rollback/.test(role));
      expect(permissions('Emulator')).toEqual(withoutEcsAndRollback);
      expect(JSON.parse(flat(templateOf('Emulator').Outputs.StoreServerEnvironment.Value))).toEqual({
        ...environmentOf('Default'),
        CUMULO_METRICS_INSTANCE: expect.stringMatching(/^Emulator-Store/),
      });
    });
  });
});

describe('monitoring', () => {
  /** Each as a dashboard lists it: the namespace, the name, and then the dimensions' names and values. */
  function watched(name) {
    const found = [];
    const visit = (_key, value) => {
      if (value?.Namespace)
        found.push([value.Namespace, value.MetricName, ...value.Dimensions.flatMap((each) => [each.Name, each.Value])]);
      return value;
    };
    JSON.stringify(templateOf(name), visit);
    const { widgets } = JSON.parse(flat(one(name, 'CloudWatch::Dashboard').DashboardBody));
    const graphed = widgets
      .flatMap(({ properties }) => properties.metrics ?? [])
      .map((parts) => parts.filter((part) => typeof part === 'string'));
    return [...found, ...graphed.filter((parts) => parts.length > 0)];
  }

  test.each(ON_AWS)('every custom metric that %s watches is one that its servers emit', (name) => {
    const instance = environmentOf(name).CUMULO_METRICS_INSTANCE;
    const emitted = Object.keys(METRICS).map((metric) => [METRIC_NAMESPACE, metric, METRIC_DIMENSION, instance]);
    const custom = watched(name).filter(([namespace]) => !namespace.startsWith('AWS/'));
    expect(custom.length).toBeGreaterThan(0);
    for (const metric of custom) expect(emitted).toContainEqual(metric);
  });

  test('whatever can lose or block data has an alarm, which tells the topic', () => {
    const alarms = all('Locked', 'CloudWatch::Alarm');
    const names = alarms.flatMap(
      ({ MetricName, Metrics }) => MetricName ?? Metrics.map((each) => each.MetricStat?.Metric.MetricName),
    );
    const ours = ['OldestUnflushedSeconds', 'FailedRecoveries', 'UnassignedTablets'];
    expect(names).toEqual(
      expect.arrayContaining([...ours, 'WriteProvisionedThroughputExceeded', 'WriteThrottleEvents', 'Throttles']),
    );
    expect(names.filter((each) => each === 'Errors')).toHaveLength(3);
    for (const { AlarmActions } of alarms) expect(AlarmActions).toHaveLength(1);
  });

  test('Lambda repeats no job and queues none for long, and the load balancer drains as long as AWS advises', () => {
    expect(all('Default', 'Lambda::EventInvokeConfig')).toMatchObject(
      Array(3).fill({ MaximumRetryAttempts: 0, MaximumEventAgeInSeconds: 120 }),
    );
    const [{ TargetGroupAttributes }] = all('Default', 'ElasticLoadBalancingV2::TargetGroup');
    expect(TargetGroupAttributes).toContainEqual({ Key: 'deregistration_delay.timeout_seconds', Value: '120' });
  });

  test.each([
    ['Default', 84],
    ['Disposable', 12],
  ])("%s warns of unflushed data half-way to the stream's retention", (name, hours) => {
    const alarm = all(name, 'CloudWatch::Alarm').find(({ MetricName }) => MetricName === 'OldestUnflushedSeconds');
    const halfOfFlushAgeSeconds = 1800;
    expect(alarm.Threshold).toBe(hours * 3600 + halfOfFlushAgeSeconds);
  });
});

describe('the bridge', () => {
  const rulesOf = (name) =>
    all(name, 'EC2::SecurityGroupIngress')
      .filter(({ FromPort }) => FromPort === 2181)
      .map(({ SourceSecurityGroupId, GroupId }) => `${flat(SourceSecurityGroupId)} to ${flat(GroupId)}`);

  test('is off unless it is asked for', () => {
    expect(JSON.stringify(templateOf('Default'))).not.toMatch(/\b2181\b|CUMULO_BRIDGE/);
    expect(() => instances.Default.bridgeConnections).toThrow('There is no bridge');
  });

  test('runs in each task, behind the internal load balancer, for those who are allowed', () => {
    expect(environmentOf('Bridged').CUMULO_BRIDGE_PORT).toBe('2181');
    expect(containerOf('Bridged').PortMappings.map(({ ContainerPort }) => ContainerPort)).toEqual([9997, 2181]);
    const service = one('Bridged', 'ECS::Service');
    expect(service.LoadBalancers.map(({ ContainerPort }) => ContainerPort)).toEqual([9997, 2181]);
    const [[, { DependsOn }]] = entries('Bridged', 'ECS::Service');
    expect(DependsOn.map(withoutHash)).toContain('StoreBridgeListener');
    expect(one('Bridged', 'ElasticLoadBalancingV2::LoadBalancer').Scheme).toBe('internal');
    expect(flat(templateOf('Bridged').Outputs.StoreZooKeepers.Value)).toBe('<StoreInternalLoadBalancer>:2181');
    expect(rulesOf('Bridged').sort()).toEqual([
      '<Java> to <StoreInternalSecurityGroup>',
      '<Java> to <StoreServersSecurityGroup>',
      '<StoreInternalSecurityGroup> to <StoreServersSecurityGroup>',
    ]);
  });

  test("takes a quarter of the server's memory", () => {
    const maps = (name) =>
      new Settings(JSON.parse(environmentOf(name).CUMULO_PROPERTIES)).get('tserver.memory.maps.max');
    expect(maps('Bridged') / maps('Default')).toBe(0.75);
    expect(environmentOf('Bridged').NODE_OPTIONS).toBe('--max-old-space-size=1536');
  });
});
