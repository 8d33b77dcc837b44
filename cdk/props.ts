import type { Duration, RemovalPolicy } from 'aws-cdk-lib';
import type { ICertificate } from 'aws-cdk-lib/aws-certificatemanager';
import type { IVpc, SubnetSelection } from 'aws-cdk-lib/aws-ec2';
import type { ContainerImage } from 'aws-cdk-lib/aws-ecs';
import type { IKey } from 'aws-cdk-lib/aws-kms';
import type { RetentionDays } from 'aws-cdk-lib/aws-logs';
import type { IHostedZone } from 'aws-cdk-lib/aws-route53';
import type { ITopic } from 'aws-cdk-lib/aws-sns';

export interface CumuloProps {
  /** Other defaults: one small server, one shard that keeps a day, and no NAT gateway. Any prop overrides its part. */
  readonly preset?: 'smallest';
  /** Given to the instance when it is first created. @default 'cumulo' */
  readonly instanceName?: string;
  /** Site properties. They appear in the template, so none may be a secret. @default sizes that suit the task */
  readonly properties?: Readonly<Record<string, string>>;
  /** The `s3://BUCKET/PREFIX/` places from which users may import files. The servers get to read them. @default none */
  readonly bulkSources?: readonly string[];
  readonly servers?: ServersProps;
  readonly writeAheadLog?: WriteAheadLogProps;
  /** `false` leaves only the load balancer, inside the VPC. @default on the internet, behind Cumulo's own login */
  readonly gateway?: GatewayProps | false;
  /** TLS on the load balancer. @default plain TCP inside the VPC */
  readonly tls?: TlsProps;
  /** Runs a bridge for Accumulo's Java clients beside each server, in a quarter of its memory. @default false */
  readonly bridge?: boolean;
  /** Puts a JRE in the image, so that servers can run your own Java iterators and constraints. @default false */
  readonly java?: boolean | JavaProps;

  /** Needs private subnets in two zones that can reach AWS's APIs. @default a new VPC */
  readonly vpc?: IVpc;
  /** Where in `vpc` the servers and the load balancer go. @default the private subnets, one in each zone */
  readonly vpcSubnets?: SubnetSelection;
  /**
   * For a new VPC. With 1, the loss of its zone stops all writes. With 0 the servers call AWS from public addresses that
   * accept no connection, and the private subnets reach only S3 and DynamoDB. @default 2
   */
  readonly natGateways?: number;

  /** The storage that an earlier stack left, as its output `Storage` gave it. @default new, empty storage */
  readonly storage?: RetainedStorage;
  /** Encrypts the bucket, the table, the stream and the secrets. @default keys that AWS manages */
  readonly encryptionKey?: IKey;
  /** How long the DynamoDB table and the bucket keep old versions, for a repair by hand. @default Duration.days(7) */
  readonly restoreWindow?: Duration;
  /** Snapshots of all tables, on a schedule. @default none are taken */
  readonly snapshots?: SnapshotsProps;
  /** Backups of the whole instance to another bucket, on a schedule. @default none are made */
  readonly backups?: BackupsProps;
  /** How long a deleted table can be brought back, in whole hours. With 0 it cannot. @default Duration.days(1) */
  readonly undeleteWindow?: Duration;
  /** Of the storage, unless it is adopted, and of the CloudWatch logs. @default RemovalPolicy.RETAIN */
  readonly removalPolicy?: RemovalPolicy;
  /** How long CloudWatch keeps what the servers and the Lambdas print. @default RetentionDays.ONE_WEEK */
  readonly logRetention?: RetentionDays;
  /** Told when an alarm starts and ends. @default nobody is told */
  readonly alarmTopic?: ITopic;

  /** For LocalStack: leaves out the VPC, Fargate and the load balancer, which it does not run. */
  readonly emulator?: EmulatorProps;
}

export interface ServersProps {
  /** 0, with a `max` of 0, stops the instance and keeps its data. @default 2, or `max` if that is less */
  readonly min?: number;
  /** @default four times `min` */
  readonly max?: number;
  /** Servers beyond this many run on Fargate Spot, which AWS may take back. @default none does */
  readonly spotAbove?: number;
  /** 1024 is one vCPU. @default 2048 */
  readonly cpu?: number;
  /** @default 4 GiB for each vCPU */
  readonly memoryMiB?: number;
  /** All but 10 GiB of it caches files. @default 20 */
  readonly diskGiB?: number;
  /** Docker must be able to build for it. @default 'x86_64' */
  readonly architecture?: 'x86_64' | 'arm64';
  /**
   * One that was built from `dist/bundles/server` of this release: with `java`, by its `java.Dockerfile`.
   * @default `cdk deploy` builds it with Docker
   */
  readonly image?: ContainerImage;
}

export interface JavaProps {
  /** All the memory of each server's JVM, at least 256. It comes out of `servers.memoryMiB`. @default 512 */
  readonly memoryMiB?: number;
}

export interface WriteAheadLogProps {
  /** Each takes 1 MiB and 1,000 group commits a second. @default 2 */
  readonly shards?: number;
  /** How long unflushed writes stay recoverable. @default Duration.days(7) */
  readonly retention?: Duration;
}

/** A stack that adopts these uses them as they are, and never changes or deletes them. */
export interface RetainedStorage {
  readonly bucketName: string;
  readonly tableName: string;
  readonly streamName: string;
  readonly rootPasswordSecretArn: string;
  readonly serverSecretArn: string;
  /** How long the stream keeps records, which an alarm and the report of an erasure go by. */
  readonly streamRetentionHours: number;
  /** How long the bucket and the table keep old versions, which the report of an erasure goes by. */
  readonly restoreWindowDays: number;
}

export interface SnapshotsProps {
  /** In whole hours. */
  readonly every: Duration;
  /** The oldest is deleted once this many newer ones are complete. @default 7 */
  readonly keep?: number;
}

export interface BackupsProps {
  /** `s3://BUCKET/PREFIX/`, in any region. The bucket must exist, and outlive this stack. */
  readonly destination: string;
  /** In whole hours, up to four days. @default Duration.days(1) */
  readonly every?: Duration;
  /** The oldest is removed once this many newer ones are complete. @default 14 */
  readonly keep?: number;
}

export interface GatewayProps {
  /** Whether requests must also be signed by a principal that has `grantConnect`. @default false */
  readonly iam?: boolean;
  /** @default 500 */
  readonly requestsPerSecond?: number;
  /** @default twice `requestsPerSecond` */
  readonly burst?: number;
}

export interface TlsProps {
  /** The gateway accepts only one from a public authority. */
  readonly certificate: ICertificate;
  /** A name that the certificate covers. */
  readonly domainName: string;
  /** Gets a record that points the name at the load balancer. @default you make the record */
  readonly zone?: IHostedZone;
}

export interface EmulatorProps {
  /** Where a server, which you start yourself, listens. The gateway passes requests to it. */
  readonly serverUrl: string;
}
