import type { EXTENSION_METHODS } from '../../../lib/rpc/methods/extensions.ts';
import { anyUser, type Rules, system } from './rule.ts';

export const EXTENSION_RULES: Rules<typeof EXTENSION_METHODS> = {
  'extensions.upload': system('System.SYSTEM'),
  'extensions.remove': system('System.SYSTEM'),
  'extensions.list': anyUser,
  'extensions.describe': anyUser,
  'extensions.format': anyUser,
};
