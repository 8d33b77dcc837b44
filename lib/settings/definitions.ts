import { BULK_PROPERTIES } from './properties/bulk.ts';
import type { PropertyDefinition } from './properties/define.ts';
import { JAVA_PROPERTIES } from './properties/java.ts';
import { LIFECYCLE_PROPERTIES } from './properties/lifecycle.ts';
import { MONITOR_PROPERTIES } from './properties/monitor.ts';
import { SECURITY_PROPERTIES } from './properties/security.ts';
import { SERVER_PROPERTIES } from './properties/server.ts';
import { TABLE_PROPERTIES } from './properties/table.ts';
import { TENANT_PROPERTIES } from './properties/tenants.ts';
import { TRACING_PROPERTIES } from './properties/tracing.ts';
import { type PropertyType, text } from './types.ts';

/** Every property that has an effect. */
export const PROPERTIES = {
  ...TABLE_PROPERTIES,
  ...LIFECYCLE_PROPERTIES,
  ...BULK_PROPERTIES,
  ...SERVER_PROPERTIES,
  ...JAVA_PROPERTIES,
  ...SECURITY_PROPERTIES,
  ...TENANT_PROPERTIES,
  ...MONITOR_PROPERTIES,
  ...TRACING_PROPERTIES,
} as const;

export type PropertyKey = keyof typeof PROPERTIES;
export type PropertyValue<K extends PropertyKey> =
  (typeof PROPERTIES)[K] extends PropertyDefinition<infer T> ? T : never;

export function isPropertyKey(key: string): key is PropertyKey {
  return Object.hasOwn(PROPERTIES, key);
}

/** Families of properties whose last parts the user chooses. */
export const PROPERTY_PATTERNS: readonly { readonly keys: RegExp; readonly type: PropertyType<string> }[] = [
  {
    keys: /^table\.iterator\.(scan|minc|majc)\.[^.]+$/,
    type: {
      expected: 'a priority of 1 or more, a comma and a class, such as 20,VersioningIterator',
      parse: (value) => (/^0*[1-9]\d{0,9},\s*\S+$/.test(value) ? value : undefined),
    },
  },
  { keys: /^table\.iterator\.(scan|minc|majc)\.[^.]+\.opt\..+$/s, type: text },
  { keys: /^table\.constraint\.\d+$/, type: text },
  { keys: /^table\.group\..+$/, type: text },
  { keys: /^table\.custom\..+$/, type: text },
  { keys: /^general\.vfs\.context\.classpath\..+$/, type: text },
  { keys: /^instance\.security\.opt\..+$/, type: text },
];
