import type { NAMESPACE_METHODS } from '../../../lib/rpc/methods/namespaces.ts';
import { QUOTA_PREFIX } from '../../../lib/settings/properties/tenants.ts';
import type { Caller } from '../caller.ts';
import { anyOf, anyUser, type Rules, system } from './rule.ts';

const alterNamespace = anyOf('System.ALTER_NAMESPACE');

/** A tenant who administers a namespace must not raise its quotas. */
function maySet(user: Caller, properties: object = {}): boolean {
  const hasQuota = Object.keys(properties).some((key) => key.startsWith(QUOTA_PREFIX));
  return !hasQuota || user.permissions.includes('System.ALTER_NAMESPACE');
}

export const NAMESPACE_RULES: Rules<typeof NAMESPACE_METHODS> = {
  'namespaces.list': anyUser,
  'namespaces.properties': anyUser,
  'namespaces.usage': anyUser,
  'namespaces.create': (user, params, catalog) =>
    system('System.CREATE_NAMESPACE')(user, params, catalog) && maySet(user, params.properties),
  'namespaces.delete': anyOf('System.DROP_NAMESPACE'),
  'namespaces.rename': alterNamespace,
  'namespaces.setProperties': (user, params, catalog) =>
    alterNamespace(user, params, catalog) && maySet(user, params.properties),
  'namespaces.attachIterator': alterNamespace,
  'namespaces.addConstraint': alterNamespace,
};
