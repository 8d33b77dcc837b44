import { InvokeCommand, LambdaClient } from '@aws-sdk/client-lambda';
import { toBytes } from '../../base/bytes.ts';
import { invalid } from '../../base/errors.ts';
import type { Runtime } from '../../base/runtime/runtime.ts';
import { systemRuntime } from '../../base/runtime/system.ts';
import { checkedJobs } from '../checks.ts';
import type { JobQueue } from '../ports.ts';
import { Connection } from './connection.ts';
import { ReportedFailure } from './faults.ts';
import { type AwsSettings, FUNCTION_VARIABLES } from './settings.ts';

const ACCEPTED = 202;

/** Starts each job as an asynchronous invocation, whose event is the job's input. */
export function lambdaJobs(settings: AwsSettings, runtime: Runtime = systemRuntime()): JobQueue {
  const { functions } = settings;
  if (functions === undefined) {
    throw invalid(`To start jobs on Lambda, set ${Object.values(FUNCTION_VARIABLES).join(', ')} in the environment`);
  }
  const connection = new Connection(settings, runtime);
  const client = new LambdaClient(connection.clientOptions);
  return checkedJobs({
    async start(name, input) {
      const request = {
        FunctionName: functions[name],
        InvocationType: 'Event' as const,
        Payload: toBytes(JSON.stringify(input)),
      };
      // Repeatable, because any job may run twice.
      await connection.call(
        { what: `start the Lambda function ${functions[name]}`, repeatable: true },
        async (options) => {
          const { StatusCode, FunctionError } = await client.send(new InvokeCommand(request), options);
          if (StatusCode !== ACCEPTED || FunctionError !== undefined) {
            throw new ReportedFailure(FunctionError ?? 'NotAccepted', `the reply has the status ${StatusCode}`);
          }
        },
      );
    },
  });
}
