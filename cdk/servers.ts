import { Duration, Size } from 'aws-cdk-lib';
import { Port, SecurityGroup, type SubnetSelection } from 'aws-cdk-lib/aws-ec2';
import { Platform } from 'aws-cdk-lib/aws-ecr-assets';
import {
  AwsLogDriverMode,
  type CapacityProviderStrategy,
  Cluster,
  ContainerImage,
  Secret as ContainerSecret,
  CpuArchitecture,
  FargateService,
  FargateTaskDefinition,
  LogDrivers,
  OperatingSystemFamily,
  type RuntimePlatform,
} from 'aws-cdk-lib/aws-ecs';
import type { IRole } from 'aws-cdk-lib/aws-iam';
import { type ISecret, Secret } from 'aws-cdk-lib/aws-secretsmanager';
import { Construct } from 'constructs';
import { DEFAULT_BRIDGE_PORT, DEFAULT_PORT } from '../cli/config/defaults.ts';
import { invalid } from '../lib/base/errors.ts';
import { bundleFolder } from './bundles.ts';
import { ClosedSecurityGroup } from './closed-group.ts';
import type { Environment } from './environment.ts';
import type { ServerMetrics } from './metrics.ts';
import type { Network } from './network.ts';
import type { ServersProps } from './props.ts';
import { FREE_DISK_GIB, type Sizing, VCPU } from './sizing.ts';
import type { Storage } from './storage.ts';
import { waive } from './waivers.ts';

export const SERVER_CONTAINER = 'Server';

const ARCHITECTURES = {
  x86_64: { cpuArchitecture: CpuArchitecture.X86_64, platform: Platform.LINUX_AMD64 },
  arm64: { cpuArchitecture: CpuArchitecture.ARM64, platform: Platform.LINUX_ARM64 },
};

/** Flushes start at 50, so a server that stays above this cannot flush as fast as it is written to. */
const TARGET_MEMORY_PERCENT = 75;
/** The two public subnets have 502 addresses, and a deploy needs half as many again as there are servers. */
const MAX_PUBLIC_SERVERS = 300;

interface Parts extends Pick<ServersProps, 'architecture' | 'image'> {
  readonly network: Network;
  readonly storage: Storage;
  readonly sizing: Sizing;
  readonly role: IRole;
  readonly environment: Environment;
  readonly metric: ServerMetrics;
}

/** Where and from what the servers run, which another task of the same program can share. */
interface Placement {
  readonly cluster: Cluster;
  readonly image: ContainerImage;
  readonly runtimePlatform: RuntimePlatform;
  readonly subnets: SubnetSelection;
  readonly isPublic: boolean;
}

/** By ARN, because the secret itself would name ECS's role in the policy of its key. */
export function injectedSecret(scope: Construct, { node, secretArn }: ISecret): ContainerSecret {
  return ContainerSecret.fromSecretsManager(Secret.fromSecretCompleteArn(scope, node.id, secretArn));
}

function programOf({ architecture = 'x86_64', image, sizing }: Parts): Pick<Placement, 'image' | 'runtimePlatform'> {
  if (!Object.hasOwn(ARCHITECTURES, architecture)) {
    throw invalid(`Set servers.architecture to ${Object.keys(ARCHITECTURES).join(' or ')}, not ${architecture}`);
  }
  const { cpuArchitecture, platform } = ARCHITECTURES[architecture];
  const file = sizing.javaMiB === undefined ? undefined : 'java.Dockerfile';
  return {
    image: image ?? ContainerImage.fromAsset(bundleFolder('server'), { platform, file }),
    runtimePlatform: { cpuArchitecture, operatingSystemFamily: OperatingSystemFamily.LINUX },
  };
}

/** The tablet servers, as a Fargate service. */
export class Servers extends Construct {
  readonly service: FargateService;
  readonly securityGroup: SecurityGroup;
  readonly placement: Placement;

  constructor(scope: Construct, id: string, parts: Parts) {
    super(scope, id);
    const { vpc, publicSubnets } = parts.network;
    const { min, max, spotAbove } = parts.sizing;
    const subnets = publicSubnets ?? parts.network.subnets;
    if (publicSubnets !== undefined && max > MAX_PUBLIC_SERVERS) {
      throw invalid(
        `Set servers.max to ${MAX_PUBLIC_SERVERS} or less, or add natGateways: the public subnets are small`,
      );
    }
    const Group = publicSubnets === undefined ? SecurityGroup : ClosedSecurityGroup;
    this.securityGroup = new Group(this, 'SecurityGroup', { vpc, description: 'Cumulo servers' });
    this.securityGroup.addIngressRule(
      this.securityGroup,
      Port.tcp(DEFAULT_PORT),
      'Servers forward calls to each other',
    );
    const cluster = new Cluster(this, 'Cluster', { vpc, enableFargateCapacityProviders: spotAbove !== undefined });
    const isPublic = publicSubnets !== undefined;
    this.placement = { cluster, subnets, isPublic, ...programOf(parts) };
    this.service = new FargateService(this, 'Service', {
      cluster,
      taskDefinition: this.taskDefinition(parts),
      vpcSubnets: subnets,
      assignPublicIp: isPublic,
      securityGroups: [this.securityGroup],
      capacityProviderStrategies: spotAbove === undefined ? undefined : spotStrategy(spotAbove),
      // A stated count would undo the scaling at every deploy.
      desiredCount: min === max ? min : undefined,
      // An old server is stopped only once a new one is there to take its tablets.
      minHealthyPercent: 100,
      // With 150, two default servers are replaced within a new account's 6 vCPUs. ECS rounds down, so one needs 200.
      maxHealthyPercent: min < 2 ? 200 : 150,
      circuitBreaker: { enable: true, rollback: true },
      healthCheckGracePeriod: Duration.minutes(1),
    });
    // A task must not start before, or outlive, its capacity, its permissions, its storage and its way out of the VPC.
    this.service.node.addDependency(
      cluster,
      parts.role,
      parts.storage,
      vpc.selectSubnets(subnets).internetConnectivityEstablished,
    );
    this.scale(parts);
    waive(this, 'ECS2', 'ECS4', 'IAM5');
  }

  private taskDefinition(parts: Parts): FargateTaskDefinition {
    const { storage, sizing, role, environment } = parts;
    const { image, runtimePlatform } = this.placement;
    const task = new FargateTaskDefinition(this, 'Task', {
      cpu: sizing.cpu,
      memoryLimitMiB: sizing.memoryMiB,
      ephemeralStorageGiB: sizing.diskGiB > FREE_DISK_GIB ? sizing.diskGiB : undefined,
      runtimePlatform,
      taskRole: role,
    });
    task.addContainer(SERVER_CONTAINER, {
      image,
      environment,
      secrets: {
        CUMULO_ROOT_PASSWORD: injectedSecret(this, storage.rootPassword),
        CUMULO_SECRET: injectedSecret(this, storage.serverSecret),
      },
      portMappings: [DEFAULT_PORT, ...(sizing.hasBridge ? [DEFAULT_BRIDGE_PORT] : [])].map((containerPort) => ({
        containerPort,
      })),
      // ECS ignores the image's own check.
      healthCheck: {
        command: ['CMD', 'node', 'health-check.js'],
        interval: Duration.seconds(15),
        timeout: Duration.seconds(10),
        retries: 4,
        startPeriod: Duration.minutes(1),
      },
      // The most that Fargate allows. A server spends it on handing its tablets over.
      stopTimeout: Duration.seconds(120),
      logging: LogDrivers.awsLogs({
        logGroup: storage.logGroupFor(this),
        streamPrefix: 'server',
        // A server that waited for CloudWatch would lose its lease. Lines are dropped only once the buffer is full.
        mode: AwsLogDriverMode.NON_BLOCKING,
        maxBufferSize: Size.mebibytes(25),
      }),
    });
    storage.grantKey(task.obtainExecutionRole(), ['secretsmanager']);
    return task;
  }

  private scale({ sizing: { min, max, cpu }, metric }: Parts): void {
    // Also for a fixed count: CloudFormation removes last, and until then the old bounds would overrule the new count.
    const count = this.service.autoScaleTaskCount({ minCapacity: min, maxCapacity: max });
    if (min === max) return;
    // Moving tablets is itself load, so each change has time to settle.
    const cooldowns = { scaleOutCooldown: Duration.minutes(3), scaleInCooldown: Duration.minutes(15) };
    // Requests are served by one thread, so a task with many cores is full long before they all are.
    const targetUtilizationPercent = Math.min(60, Math.max(10, (80 * VCPU) / cpu));
    count.scaleOnCpuUtilization('Cpu', { targetUtilizationPercent, ...cooldowns });
    count.scaleToTrackCustomMetric('Memory', {
      metric: metric('MemoryUsedPercent', { statistic: 'Average' }),
      targetValue: TARGET_MEMORY_PERCENT,
      ...cooldowns,
    });
  }
}

function spotStrategy(base: number): CapacityProviderStrategy[] {
  return [
    { capacityProvider: 'FARGATE', base, weight: 0 },
    { capacityProvider: 'FARGATE_SPOT', weight: 1 },
  ];
}
