import { Duration } from 'aws-cdk-lib';
import { Rule, Schedule } from 'aws-cdk-lib/aws-events';
import { LambdaFunction } from 'aws-cdk-lib/aws-events-targets';
import { Architecture, Code, type IFunction, Function as Lambda, Runtime } from 'aws-cdk-lib/aws-lambda';
import { Construct } from 'constructs';
import type { Properties } from '../lib/settings/settings.ts';
import type { JobName } from '../lib/storage/ports.ts';
import { bundleFolder } from './bundles.ts';
import { jobEnvironment } from './environment.ts';
import { roleFor } from './roles.ts';
import type { Storage } from './storage.ts';
import { waive } from './waivers.ts';

interface JobPlan {
  readonly id: string;
  readonly description: string;
  readonly memoryMiB: number;
  readonly timeout: Duration;
  /** The master starts every job when it is needed. A schedule is for when no server is alive. */
  readonly every?: Duration;
}

export const JOB_PLANS: Readonly<Record<JobName, JobPlan>> = {
  gc: {
    id: 'Gc',
    description: 'Deletes the files and logs that Cumulo no longer needs',
    memoryMiB: 512,
    timeout: Duration.minutes(5),
    every: Duration.hours(1),
  },
  split: {
    id: 'Split',
    description: 'Picks the row at which a Cumulo tablet splits',
    memoryMiB: 1024,
    timeout: Duration.minutes(2),
  },
  'recovery-sort': {
    id: 'RecoverySort',
    description: "Copies a dead Cumulo server's log from Kinesis to S3",
    // Lambda gives a whole core from 1,769 MB, and tablets wait for this job.
    memoryMiB: 2048,
    timeout: Duration.minutes(15),
    every: Duration.minutes(5),
  },
};

/** The functions run outside the VPC: they call only AWS's APIs, never a server. */
export function jobFunctions(scope: Construct, storage: Storage, site: Properties): Record<JobName, IFunction> {
  const make = (name: JobName): IFunction => jobFunction(new Construct(scope, JOB_PLANS[name].id), name, storage, site);
  return { gc: make('gc'), split: make('split'), 'recovery-sort': make('recovery-sort') };
}

function jobFunction(scope: Construct, name: JobName, storage: Storage, site: Properties): IFunction {
  const { description, memoryMiB, timeout, every } = JOB_PLANS[name];
  const role = roleFor(scope, 'Role', name, storage);
  const logGroup = storage.logGroupFor(scope);
  logGroup.grantWrite(role);
  const job = new Lambda(scope, 'Function', {
    description,
    code: Code.fromAsset(bundleFolder(name)),
    handler: 'index.handler',
    runtime: Runtime.NODEJS_24_X,
    architecture: Architecture.ARM_64,
    memorySize: memoryMiB,
    timeout,
    environment: jobEnvironment(storage, site),
    role,
    logGroup,
    // The master starts a job again if it still wants it. Lambda's own repeats would come late, and in its way.
    retryAttempts: 0,
    maxEventAge: Duration.minutes(2),
  });
  waive(job, 'L1');
  if (every !== undefined) {
    new Rule(scope, 'Schedule', {
      schedule: Schedule.rate(every),
      targets: [new LambdaFunction(job)],
    });
  }
  return job;
}
