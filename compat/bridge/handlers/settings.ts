import { createHash } from 'node:crypto';
import { CumuloError } from '../../../lib/base/errors.ts';
import {
  effective,
  type PropertyChanges,
  type PropertyLevels,
  type PropertyModifier,
} from '../../../lib/client/admin/properties.ts';
import { SYSTEM_NAMESPACE } from '../../../lib/settings/names.ts';
import { METADATA_TABLE } from '../../../lib/settings/permissions.ts';
import { ACCUMULO_2_PROPERTIES } from '../../../lib/settings/properties/accumulo-2.ts';
import { isSecret, type Properties } from '../../../lib/settings/settings.ts';
import { loadsAs } from '../../java-types.ts';
import type { SETTING_METHODS } from '../api/methods.ts';
import { ownName } from '../system-tables.ts';
import type { Caller, Handlers } from './handler.ts';

const ACCUMULO_DEFAULTS = Object.fromEntries(
  Object.entries(ACCUMULO_2_PROPERTIES).map(([key, [, usual]]) => [key, usual]),
);

const CONTEXT_KEYS = ['table.class.loader.context', 'table.classpath.context'];
const CONTEXT_PREFIX = 'general.vfs.context.classpath.';

/** A call that names neither is about the instance. */
interface Target {
  readonly table?: string;
  readonly namespace?: string;
  readonly login: unknown;
}

interface Holder {
  readonly level: 'system' | 'namespace' | 'table';
  levels(): Promise<PropertyLevels>;
  change(changes: PropertyChanges): Promise<void>;
  modify(modifier: PropertyModifier): Promise<unknown>;
}

function holderOf({ table, namespace }: Target, { client }: Caller): Holder {
  const { instance, tables, namespaces } = client;
  const name = table === undefined ? namespace : ownName(table);
  if (name === undefined) {
    return {
      level: 'system',
      levels: () => instance.getPropertyLevels(),
      change: (changes) => instance.setProperties(changes),
      modify: (modifier) => instance.modifyProperties(modifier),
    };
  }
  const all = table === undefined ? namespaces : tables;
  return {
    level: table === undefined ? 'namespace' : 'table',
    levels: () => all.getPropertyLevels(name),
    change: (changes) => all.setProperties(name, changes),
    modify: (modifier) => all.modifyProperties(name, modifier),
  };
}

/** Clients read Accumulo's properties from here, and fail if one that they need has no value. */
function withDefaults(properties: Properties): Properties {
  return Object.fromEntries(Object.entries({ ...ACCUMULO_DEFAULTS, ...properties }).filter(([key]) => !isSecret(key)));
}

/** Cumulo compares the properties themselves, so their hash serves as their version. */
function versionOf(properties: Properties): bigint {
  const sorted = Object.entries(properties).sort(([a], [b]) => (a < b ? -1 : 1));
  return createHash('sha256').update(JSON.stringify(sorted)).digest().readBigUInt64BE() >> 1n;
}

async function inEffect(target: Target, caller: Caller): Promise<Properties> {
  const properties = Object.entries(effective(await holderOf(target, caller).levels()));
  const isSystem = target.namespace === SYSTEM_NAMESPACE || ownName(target.table ?? '') === METADATA_TABLE;
  // The instance's iterators and constraints do not apply to the views.
  return withDefaults(
    Object.fromEntries(properties.filter(([key]) => !(isSystem && /^table\.(iterator|constraint)\./.test(key)))),
  );
}

async function own(target: Target, caller: Caller): Promise<Properties> {
  const holder = holderOf(target, caller);
  return (await holder.levels())[holder.level] ?? {};
}

async function versioned(target: Target, caller: Caller): Promise<{ version: bigint; properties: Properties }> {
  const properties = await own(target, caller);
  return { version: versionOf(properties), properties };
}

async function hasContext({ client }: Caller, name: string): Promise<boolean> {
  if (`${CONTEXT_PREFIX}${name}` in (await client.instance.getProperties())) return true;
  return (await client.extensions.listJars()).some(({ context }) => context === name);
}

async function change(args: Target & { readonly key: string; readonly value?: string }, caller: Caller): Promise<void> {
  const { key, value = null } = args;
  const refusal = (reason: string): Error => new CumuloError('INVALID_PROPERTY', `Cannot set ${key}: ${reason}`);
  if (/^(general\.(?!custom\.|vfs\.context\.)|rpc\.)/.test(key)) throw refusal('it can be set only when servers start');
  // Accumulo's shell loads a table's context itself, and fails from then on if there is none.
  if (CONTEXT_KEYS.includes(key) && value && !(await hasContext(caller, value)))
    throw refusal(`${CONTEXT_PREFIX}${value} is not set, and no jar was uploaded to that context`);
  await holderOf(args, caller).change({ [key]: value });
}

function replace(
  args: Target & { readonly versioned: { readonly version: bigint; readonly properties: Properties } },
  caller: Caller,
): Promise<unknown> {
  const { version, properties } = args.versioned;
  return holderOf(args, caller).modify((current) => {
    if (versionOf(current) !== version)
      throw new CumuloError('PROPERTIES_CHANGED', 'The properties have changed meanwhile');
    for (const key of Object.keys(current)) delete current[key];
    Object.assign(current, properties);
  });
}

async function checkClass(
  args: Target & { readonly className: string; readonly asType: string },
  caller: Caller,
): Promise<boolean> {
  const { client } = caller;
  if (args.table !== undefined) await client.tables.id(ownName(args.table));
  if (args.namespace !== undefined) await holderOf(args, caller).levels();
  const table = args.table === undefined || ownName(args.table) === METADATA_TABLE ? undefined : args.table;
  return loadsAs(client, args.className, args.asType, { table, namespace: args.namespace });
}

export const SETTING_HANDLERS: Handlers<typeof SETTING_METHODS> = {
  async 'client:getConfiguration'({ level }, { client }) {
    const levels = await client.instance.getPropertyLevels();
    if (level === 'current') return withDefaults(effective(levels));
    return withDefaults({ ...levels.default, ...(level === 'site' && levels.site) });
  },
  'client:getTableConfiguration': inEffect,
  'client:getNamespaceConfiguration': inEffect,
  'client:getSystemProperties': own,
  'client:getTableProperties': own,
  'client:getNamespaceProperties': own,
  'client:getVersionedSystemProperties': versioned,
  'client:getVersionedTableProperties': versioned,
  'client:getVersionedNamespaceProperties': versioned,
  'mgr:setSystemProperty': change,
  'mgr:setTableProperty': change,
  'mgr:setNamespaceProperty': change,
  'mgr:removeSystemProperty': change,
  'mgr:removeTableProperty': change,
  'mgr:removeNamespaceProperty': change,
  'mgr:modifySystemProperties': replace,
  'mgr:modifyTableProperties': replace,
  'mgr:modifyNamespaceProperties': replace,
  'client:checkClass': checkClass,
  'client:checkTableClass': checkClass,
  'client:checkNamespaceClass': checkClass,
};
