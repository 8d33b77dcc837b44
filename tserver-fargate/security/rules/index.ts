import type { MethodName, Params } from '../../../lib/rpc/methods.ts';
import { DATA_RULES } from './data.ts';
import { EXTENSION_RULES } from './extensions.ts';
import { INSTANCE_RULES } from './instance.ts';
import type { Rule } from './rule.ts';
import { SECURITY_RULES } from './security.ts';
import { TABLE_RULES } from './tables.ts';

export const RULES: { readonly [M in Exclude<MethodName, `peer.${string}`>]: Rule<Params<M>> } = {
  ...DATA_RULES,
  ...TABLE_RULES,
  ...EXTENSION_RULES,
  ...SECURITY_RULES,
  ...INSTANCE_RULES,
};
