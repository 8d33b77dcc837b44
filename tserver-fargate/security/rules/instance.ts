import type { INSTANCE_METHODS } from '../../../lib/rpc/methods/instance.ts';
import { anyUser, type Rules, system } from './rule.ts';

export const INSTANCE_RULES: Rules<typeof INSTANCE_METHODS> = {
  'instance.info': anyUser,
  'instance.status': anyUser,
  'instance.properties': anyUser,
  'instance.setProperties': system('System.SYSTEM'),
};
