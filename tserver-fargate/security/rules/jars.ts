import type { JAR_METHODS } from '../../../lib/rpc/methods/jars.ts';
import { anyUser, type Rules, system } from './rule.ts';

export const JAR_RULES: Rules<typeof JAR_METHODS> = {
  'extensions.assembleJar': system('System.SYSTEM'),
  'extensions.uploadJars': system('System.SYSTEM'),
  'extensions.removeJars': system('System.SYSTEM'),
  'extensions.listJars': anyUser,
};
