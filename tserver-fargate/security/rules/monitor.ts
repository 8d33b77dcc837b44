import type { MONITOR_METHODS } from '../../../lib/rpc/methods/monitor.ts';
import { anyUser, type Rules } from './rule.ts';

/** They tell no more than the lists of tables, splits and servers, which their handlers narrow to what the user sees. */
export const MONITOR_RULES: Rules<typeof MONITOR_METHODS> = {
  'monitor.overview': anyUser,
  'monitor.tablets': anyUser,
  'monitor.history': anyUser,
  'monitor.gc': anyUser,
};
