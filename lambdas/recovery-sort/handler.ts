import { lambdaHandler } from '../lambda.ts';
import { recoverySort } from './job.ts';

export const handler = lambdaHandler(recoverySort);
