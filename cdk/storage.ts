import { Duration, RemovalPolicy, Stack } from 'aws-cdk-lib';
import { AttributeType, BillingMode, Table, TableEncryption } from 'aws-cdk-lib/aws-dynamodb';
import { Grant, type IGrantable } from 'aws-cdk-lib/aws-iam';
import { Stream, StreamEncryption, StreamMode } from 'aws-cdk-lib/aws-kinesis';
import type { IKey } from 'aws-cdk-lib/aws-kms';
import { LogGroup, RetentionDays } from 'aws-cdk-lib/aws-logs';
import { BlockPublicAccess, Bucket, BucketEncryption } from 'aws-cdk-lib/aws-s3';
import { Secret } from 'aws-cdk-lib/aws-secretsmanager';
import { Construct } from 'constructs';
import { invalid } from '../lib/base/errors.ts';
import { wholeNumber, wholeUnits } from './checks.ts';
import type { CumuloProps } from './props.ts';
import { waive } from './waivers.ts';

const MAX_SHARDS = 10_000;

/** All that outlives the servers. The ids here must never change: CloudFormation would start again with empty storage. */
export class Storage extends Construct {
  readonly bucket: Bucket;
  readonly table: Table;
  readonly stream: Stream;
  readonly streamRetention: Duration;
  readonly restoreDays: number;
  readonly rootPassword: Secret;
  readonly serverSecret: Secret;
  private readonly encryptionKey: IKey | undefined;
  private readonly removalPolicy: RemovalPolicy;
  private readonly logRetention: RetentionDays;

  constructor(scope: Construct, id: string, props: CumuloProps) {
    super(scope, id);
    const { encryptionKey, removalPolicy = RemovalPolicy.RETAIN, restoreWindow = Duration.days(7) } = props;
    const { shards = 2, retention = Duration.days(7) } = props.writeAheadLog ?? {};
    if (removalPolicy === RemovalPolicy.SNAPSHOT) {
      throw invalid('Set removalPolicy to RETAIN or DESTROY: none of the storage has snapshots');
    }
    const restoreDays = wholeUnits('restoreWindow', restoreWindow, 'days', 1, 35);
    this.streamRetention = Duration.hours(wholeUnits('writeAheadLog.retention', retention, 'hours', 24, 8760));
    this.restoreDays = restoreDays;
    this.encryptionKey = encryptionKey;
    this.removalPolicy = removalPolicy;
    this.logRetention = props.logRetention ?? RetentionDays.ONE_WEEK;

    this.bucket = new Bucket(this, 'Bucket', {
      encryption: encryptionKey ? BucketEncryption.KMS : BucketEncryption.S3_MANAGED,
      encryptionKey,
      bucketKeyEnabled: encryptionKey && true,
      blockPublicAccess: BlockPublicAccess.BLOCK_ALL,
      enforceSSL: true,
      versioned: true,
      lifecycleRules: [
        {
          // Restored metadata names files that have since been deleted.
          noncurrentVersionExpiration: Duration.days(restoreDays),
          expiredObjectDeleteMarker: true,
          abortIncompleteMultipartUploadAfter: Duration.days(1),
        },
      ],
      removalPolicy,
      // CDK empties the bucket with a function that needs the SDK built into Lambda, which the emulator lacks.
      autoDeleteObjects: removalPolicy === RemovalPolicy.DESTROY && props.emulator === undefined,
    });
    waive(this.bucket, 'S1');
    this.table = new Table(this, 'Table', {
      partitionKey: { name: 'pk', type: AttributeType.STRING },
      sortKey: { name: 'sk', type: AttributeType.BINARY },
      billingMode: BillingMode.PAY_PER_REQUEST,
      encryption: encryptionKey && TableEncryption.CUSTOMER_MANAGED,
      encryptionKey,
      pointInTimeRecoverySpecification: { pointInTimeRecoveryEnabled: true, recoveryPeriodInDays: restoreDays },
      removalPolicy,
    });
    this.stream = new Stream(this, 'Stream', {
      streamMode: StreamMode.PROVISIONED,
      shardCount: wholeNumber('writeAheadLog.shards', shards, 1, MAX_SHARDS),
      retentionPeriod: this.streamRetention,
      encryption: encryptionKey ? StreamEncryption.KMS : StreamEncryption.MANAGED,
      encryptionKey,
      // A first deploy that fails has put nothing in it, and must not leave it behind to be billed by the hour.
      removalPolicy: removalPolicy === RemovalPolicy.RETAIN ? RemovalPolicy.RETAIN_ON_UPDATE_OR_DELETE : removalPolicy,
    });
    if (encryptionKey !== undefined) waive(this.stream, 'KDS3');
    this.rootPassword = this.secret('RootPassword', "The first password of Cumulo's user root", 32);
    this.serverSecret = this.secret('ServerSecret', "Authenticates Cumulo's servers to each other", 64);
  }

  logGroupFor(scope: Construct): LogGroup {
    return new LogGroup(scope, 'Logs', { retention: this.logRetention, removalPolicy: this.removalPolicy });
  }

  /**
   * Lets the grantee use the user's key, if there is one, only through these services. The key's own policy is left
   * alone: naming a role there is a cycle when the key is in another stack.
   */
  grantKey(grantee: IGrantable, services: readonly string[], actions: string[] = ['kms:Decrypt']): void {
    if (this.encryptionKey === undefined) return;
    const through = services.map((service) => `${service}.${Stack.of(this).region}.amazonaws.com`);
    const conditions = { StringEquals: { 'kms:ViaService': through } };
    Grant.addToPrincipal({ grantee, actions, resourceArns: [this.encryptionKey.keyArn], conditions });
  }

  private secret(id: string, description: string, passwordLength: number): Secret {
    const secret = new Secret(this, id, {
      description,
      // Letters and digits pass through any shell or URL.
      generateSecretString: { passwordLength, excludePunctuation: true },
      encryptionKey: this.encryptionKey,
      removalPolicy: this.removalPolicy,
    });
    waive(secret, 'SMG4');
    return secret;
  }
}
