import { Duration } from 'aws-cdk-lib';
import { Port, SecurityGroup } from 'aws-cdk-lib/aws-ec2';
import { Platform } from 'aws-cdk-lib/aws-ecr-assets';
import {
  Cluster,
  ContainerImage,
  Secret as ContainerSecret,
  CpuArchitecture,
  FargateService,
  FargateTaskDefinition,
  LogDrivers,
  OperatingSystemFamily,
} from 'aws-cdk-lib/aws-ecs';
import type { IRole } from 'aws-cdk-lib/aws-iam';
import { type ISecret, Secret } from 'aws-cdk-lib/aws-secretsmanager';
import { Construct } from 'constructs';
import { DEFAULT_PORT } from '../cli/config/defaults.ts';
import { invalid } from '../lib/base/errors.ts';
import { bundleFolder } from './bundles.ts';
import type { Environment } from './environment.ts';
import type { ServerMetrics } from './metrics.ts';
import type { Network } from './network.ts';
import type { ServersProps } from './props.ts';
import { FREE_DISK_GIB, type Sizing, VCPU } from './sizing.ts';
import type { Storage } from './storage.ts';
import { waive } from './waivers.ts';

const ARCHITECTURES = {
  x86_64: { cpuArchitecture: CpuArchitecture.X86_64, platform: Platform.LINUX_AMD64 },
  arm64: { cpuArchitecture: CpuArchitecture.ARM64, platform: Platform.LINUX_ARM64 },
};

/** Flushes start at 50, so a server that stays above this cannot flush as fast as it is written to. */
const TARGET_MEMORY_PERCENT = 75;

interface Parts extends Pick<ServersProps, 'architecture' | 'image'> {
  readonly network: Network;
  readonly storage: Storage;
  readonly sizing: Sizing;
  readonly role: IRole;
  readonly environment: Environment;
  readonly metric: ServerMetrics;
}

/** The tablet servers, as a Fargate service. */
export class Servers extends Construct {
  readonly service: FargateService;
  readonly securityGroup: SecurityGroup;

  constructor(scope: Construct, id: string, parts: Parts) {
    super(scope, id);
    const { vpc, subnets } = parts.network;
    const { min, max } = parts.sizing;
    this.securityGroup = new SecurityGroup(this, 'SecurityGroup', { vpc, description: 'Cumulo servers' });
    this.securityGroup.addIngressRule(
      this.securityGroup,
      Port.tcp(DEFAULT_PORT),
      'Servers forward calls to each other',
    );
    this.service = new FargateService(this, 'Service', {
      cluster: new Cluster(this, 'Cluster', { vpc }),
      taskDefinition: this.taskDefinition(parts),
      vpcSubnets: subnets,
      securityGroups: [this.securityGroup],
      // A stated count would undo the scaling at every deploy.
      desiredCount: min === max ? min : undefined,
      // An old server is stopped only once a new one is there to take its tablets.
      minHealthyPercent: 100,
      maxHealthyPercent: 200,
      circuitBreaker: { enable: true, rollback: true },
      healthCheckGracePeriod: Duration.minutes(1),
    });
    // A task must not start before, or outlive, its permissions, its storage and its way out of the VPC.
    this.service.node.addDependency(
      parts.role,
      parts.storage,
      vpc.selectSubnets(subnets).internetConnectivityEstablished,
    );
    this.scale(parts);
    waive(this, 'ECS2', 'ECS4', 'IAM5');
  }

  private taskDefinition(parts: Parts): FargateTaskDefinition {
    const { storage, sizing, role, environment, architecture = 'x86_64', image } = parts;
    if (!Object.hasOwn(ARCHITECTURES, architecture)) {
      throw invalid(`Set servers.architecture to ${Object.keys(ARCHITECTURES).join(' or ')}, not ${architecture}`);
    }
    const { cpuArchitecture, platform } = ARCHITECTURES[architecture];
    const task = new FargateTaskDefinition(this, 'Task', {
      cpu: sizing.cpu,
      memoryLimitMiB: sizing.memoryMiB,
      ephemeralStorageGiB: sizing.diskGiB > FREE_DISK_GIB ? sizing.diskGiB : undefined,
      runtimePlatform: { cpuArchitecture, operatingSystemFamily: OperatingSystemFamily.LINUX },
      taskRole: role,
    });
    task.addContainer('Server', {
      image: image ?? ContainerImage.fromAsset(bundleFolder('server'), { platform }),
      environment,
      secrets: {
        CUMULO_ROOT_PASSWORD: this.injected(storage.rootPassword),
        CUMULO_SECRET: this.injected(storage.serverSecret),
      },
      portMappings: [{ containerPort: DEFAULT_PORT }],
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
      logging: LogDrivers.awsLogs({ logGroup: storage.logGroupFor(this), streamPrefix: 'server' }),
    });
    storage.grantKey(task.obtainExecutionRole(), ['secretsmanager']);
    return task;
  }

  /** By ARN, because the secret itself would name ECS's role in the policy of its key. */
  private injected({ node, secretArn }: ISecret): ContainerSecret {
    return ContainerSecret.fromSecretsManager(Secret.fromSecretCompleteArn(this, node.id, secretArn));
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
