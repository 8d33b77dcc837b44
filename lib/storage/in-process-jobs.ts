import { messageOf } from '../base/errors.ts';
import type { Logger } from '../base/runtime/runtime.ts';
import { checkedJobs } from './checks.ts';
import type { JobName, JobQueue } from './ports.ts';

/** Runs each job in this process. As on Lambda, whoever starts a job never hears how it ended. */
export function inProcessJobs(
  run: (name: JobName, input: Readonly<Record<string, string>>) => Promise<void>,
  logger: Logger,
): JobQueue {
  return checkedJobs({
    async start(name, input) {
      Promise.resolve()
        .then(() => run(name, input))
        .catch((error) => logger.error({ job: name, error: messageOf(error) }, 'A job failed'));
    },
  });
}
