import { resolve } from 'node:path';
import { pathToFileURL } from 'node:url';
import * as v from 'valibot';
import { invalid, messageOf } from '../../../lib/base/errors.ts';
import { LIMITS } from '../../../lib/base/limits.ts';
import type { Runtime } from '../../../lib/base/runtime/runtime.ts';
import { toAuthorizations } from '../../../lib/data/visibility.ts';
import type { UserCredentials } from '../../../lib/rpc/channel.ts';
import { propertiesUnder } from '../../../lib/settings/iterator-setting.ts';
import { NAMESPACE_PERMISSIONS, SYSTEM_PERMISSIONS, TABLE_PERMISSIONS } from '../../../lib/settings/permissions.ts';
import { checkProperty, type Settings } from '../../../lib/settings/settings.ts';
import { CachedPlugin } from './cached-plugin.ts';
import type { Permissions, Principal, SecurityModule, Subject } from './contract.ts';

/** A part that is missing is played by the instance's own records. */
export interface SecurityPlugins {
  readonly authenticator?: CachedPlugin<UserCredentials, Principal | undefined>;
  readonly authorizor?: CachedPlugin<Subject, Uint8Array[]>;
  readonly permissionHandler?: CachedPlugin<Subject, Permissions>;
}

// Modules are plain JavaScript. An answer of the wrong shape must fail the call, never pass for a right.
const principal = v.nullish(
  v.object({
    name: v.pipe(v.string(), v.nonEmpty(), v.maxLength(LIMITS['name length'])),
    claims: v.optional(v.looseObject({})),
    expiresAtMs: v.optional(v.number()),
  }),
);
const permissions = v.strictObject({
  system: v.optional(v.array(v.picklist(SYSTEM_PERMISSIONS))),
  tables: v.optional(v.record(v.string(), v.array(v.picklist(TABLE_PERMISSIONS)))),
  namespaces: v.optional(v.record(v.string(), v.array(v.picklist(NAMESPACE_PERMISSIONS)))),
});

/** Fails if one cannot be loaded: a server must never fall back on other rules than it was given. */
export async function loadPlugins(settings: Settings, runtime: Runtime): Promise<SecurityPlugins> {
  const options = propertiesUnder(settings.properties, 'instance.security.opt.');

  async function open(name: string): Promise<SecurityModule> {
    if (name === 'oidc') return (await import('./oidc.ts')).oidc(settings, runtime.clock);
    return import(name.startsWith('file:') ? name : pathToFileURL(resolve(name)).href);
  }

  async function load<Question, Answer>(
    part: keyof SecurityPlugins,
    exported: keyof SecurityModule,
    check: (answer: unknown) => Answer,
  ): Promise<CachedPlugin<Question, Answer> | undefined> {
    const key = `instance.security.${part}` as const;
    checkProperty('site', key, settings.properties[key]);
    const name = settings.get(key);
    if (name === 'stored') return undefined;
    const module = await open(name).catch((error) => {
      throw invalid(`Cannot load ${key}=${name}: ${messageOf(error)}`);
    });
    const ask: unknown = module[exported];
    if (typeof ask !== 'function') throw invalid(`Cannot load ${key}=${name}: it exports no function ${exported}`);
    const rememberMs = settings.get('instance.security.recheck');
    return new CachedPlugin(key, runtime, rememberMs, async (question) => check(await ask(question, options)));
  }

  return {
    authenticator: await load('authenticator', 'authenticate', (answer) => v.parse(principal, answer) ?? undefined),
    authorizor: await load('authorizor', 'authorizations', (answer) => toAuthorizations(answer as string[])),
    permissionHandler: await load(
      'permissionHandler',
      'permissions',
      (answer): Permissions => v.parse(permissions, answer),
    ),
  };
}
