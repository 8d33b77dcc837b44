import { lambdaHandler } from '../lambda.ts';
import { collectGarbage } from './job.ts';

export const handler = lambdaHandler(collectGarbage);
