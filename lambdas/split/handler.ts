import { lambdaHandler } from '../lambda.ts';
import { proposeSplit } from './job.ts';

export const handler = lambdaHandler(proposeSplit);
