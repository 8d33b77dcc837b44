#!/usr/bin/env node
import { ignore } from '../lib/base/runtime/waiting.ts';
import { describeFailure, hasSystemCode } from '../lib/host/system-error.ts';
import { note } from './printing/output.ts';
import { createProgram } from './program.ts';

// A failed write of results is reported to the writer, and a message that nobody reads is no failure.
process.stdout.on('error', ignore);
process.stderr.on('error', ignore);
// On Node 20 the AWS SDK's notice would break up the server's JSON log. The lockfile holds a version that runs there.
process.env.AWS_SDK_JS_NODE_VERSION_SUPPORT_WARNING_DISABLED ??= 'true';

try {
  await createProgram().parseAsync();
} catch (error) {
  if (!hasSystemCode(error, 'EPIPE')) {
    note(`error: ${describeFailure(error)}`);
    process.exitCode = 1;
  }
}
