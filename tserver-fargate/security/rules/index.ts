import type { MethodName, Params } from '../../../lib/rpc/methods.ts';
import { BACKUP_RULES } from './backups.ts';
import { BULK_RULES } from './bulk.ts';
import { DATA_RULES } from './data.ts';
import { EXTENSION_RULES } from './extensions.ts';
import { INSTANCE_RULES } from './instance.ts';
import { JAR_RULES } from './jars.ts';
import { MONITOR_RULES } from './monitor.ts';
import { NAMESPACE_RULES } from './namespaces.ts';
import { OPERATION_RULES } from './operations.ts';
import { type Rule, system } from './rule.ts';
import { SECURITY_RULES } from './security.ts';
import { SNAPSHOT_RULES } from './snapshots.ts';
import { TABLE_RULES } from './tables.ts';

export const RULES: { readonly [M in Exclude<MethodName, `peer.${string}`>]: Rule<Params<M>> } = {
  ...DATA_RULES,
  ...TABLE_RULES,
  ...NAMESPACE_RULES,
  ...OPERATION_RULES,
  ...BULK_RULES,
  ...SNAPSHOT_RULES,
  ...BACKUP_RULES,
  'instance.check': system('System.SYSTEM'),
  ...EXTENSION_RULES,
  ...JAR_RULES,
  ...SECURITY_RULES,
  ...INSTANCE_RULES,
  ...MONITOR_RULES,
};
