import { CumuloError, hasCode } from '../../../lib/base/errors.ts';
import type { Client } from '../../../lib/client/client.ts';
import { DEFAULT_NAMESPACE, SYSTEM_NAMESPACE } from '../../../lib/settings/names.ts';
import { SECURITY } from '../../java-exceptions.ts';
import { loadsAs } from '../../java-types.ts';
import type { NAMESPACE_METHODS } from '../api/methods.ts';
import { toScope } from '../conversions.ts';
import { ProxyException } from '../failures.ts';
import { checkConflicts, scopesByName, settingIn, toAttached } from './attached-iterators.ts';
import type { Handlers } from './handler.ts';

export const NAMESPACE_HANDLERS: Handlers<typeof NAMESPACE_METHODS> = {
  defaultNamespace: async () => DEFAULT_NAMESPACE,
  systemNamespace: async () => SYSTEM_NAMESPACE,
  listNamespaces: (_, { client }) => client.namespaces.list(),
  namespaceExists: ({ namespaceName }, { client }) => client.namespaces.exists(namespaceName),
  namespaceIdMap: async (_, { client }) => Object.fromEntries(await client.namespaces.ids()),
  createNamespace: ({ namespaceName }, { client }) => client.namespaces.create(namespaceName),
  deleteNamespace: ({ namespaceName }, { client }) => client.namespaces.delete(namespaceName),
  renameNamespace: ({ oldNamespaceName, newNamespaceName }, { client }) =>
    client.namespaces.rename(oldNamespaceName, newNamespaceName),

  getNamespaceProperties: ({ namespaceName }, { client }) => client.namespaces.getProperties(namespaceName),
  setNamespaceProperty: ({ namespaceName, property, value }, { client }) =>
    client.namespaces.setProperty(namespaceName, property, value),
  removeNamespaceProperty: ({ namespaceName, property }, { client }) =>
    client.namespaces.removeProperty(namespaceName, property),

  addNamespaceConstraint: ({ namespaceName, constraintClassName }, { client }) =>
    client.namespaces.addConstraint(namespaceName, constraintClassName),
  removeNamespaceConstraint: ({ namespaceName, id }, { client }) =>
    client.namespaces.removeConstraint(namespaceName, id),
  listNamespaceConstraints: async ({ namespaceName }, { client }) =>
    Object.fromEntries(await client.namespaces.listConstraints(namespaceName)),

  attachNamespaceIterator: ({ namespaceName, setting, scopes }, { client }) =>
    client.namespaces.attachIterator(namespaceName, toAttached(setting), { scopes: scopes.map(toScope) }),
  checkNamespaceIteratorConflicts: async ({ namespaceName, setting, scopes }, { client }) =>
    checkConflicts(await client.namespaces.getProperties(namespaceName), setting, scopes),
  removeNamespaceIterator: ({ namespaceName, name, scopes }, { client }) =>
    client.namespaces.removeIterator(namespaceName, name, { scopes: scopes.map(toScope) }),
  listNamespaceIterators: async ({ namespaceName }, { client }) =>
    scopesByName(await client.namespaces.listIterators(namespaceName)),
  getNamespaceIteratorSetting: async ({ namespaceName, name, scope }, { client }) =>
    settingIn(await client.namespaces.listIterators(namespaceName), name, scope, `Namespace ${namespaceName}`),

  async testNamespaceClassLoad({ namespaceName, className, asTypeName }, { client }) {
    await checkNamespace(client, namespaceName);
    return loadsAs(client, className, asTypeName, { namespace: namespaceName });
  },

  async hasNamespacePermission({ user, namespaceName: namespace, perm }, { client }) {
    const isHeld = await client.security.hasPermission(user, `Namespace.${perm}`, { namespace });
    await checkNamespace(client, namespace).catch(denyIfMissing);
    return isHeld;
  },
  grantNamespacePermission: ({ user, namespaceName: namespace, perm }, { client }) =>
    client.security.grant(user, `Namespace.${perm}`, { namespace }).catch(denyIfMissing),
  revokeNamespacePermission: ({ user, namespaceName: namespace, perm }, { client }) =>
    client.security.revoke(user, `Namespace.${perm}`, { namespace }).catch(denyIfMissing),
};

async function checkNamespace(client: Client, namespace: string): Promise<void> {
  if (!(await client.namespaces.exists(namespace)))
    throw new CumuloError('NAMESPACE_DOESNT_EXIST', `Namespace ${namespace} does not exist`);
}

/** To Accumulo's methods for permissions, a missing namespace is a security error. */
function denyIfMissing(error: unknown): never {
  if (!hasCode(error, 'NAMESPACE_DOESNT_EXIST')) throw error;
  throw new ProxyException('denied', `${SECURITY}: Error ${error.code} - ${error.message}`);
}
