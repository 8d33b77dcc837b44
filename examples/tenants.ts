// Two tenants share an instance. Each administers its own namespace, within quotas that only the operator can change.
import { type Client, CumuloError, Mutation } from 'cumulo';
import { flights } from './support/data.ts';
import type { LogIn } from './support/example.ts';

const PLANS = {
  small: { 'namespace.quota.tables': '1', 'namespace.quota.bytes': '100K', 'namespace.quota.write.rate': '1M' },
  large: { 'namespace.quota.tables': '10', 'namespace.quota.bytes': '1G' },
};

export default async function tenants(operator: Client, logIn: LogIn): Promise<void> {
  for (const [plan, quotas] of Object.entries(PLANS)) {
    const name = `example_${plan}`;
    const password = crypto.randomUUID();
    await removeTenant(operator, name);
    await operator.namespaces.create(name, { properties: quotas });
    await operator.security.createUser(name, password);
    await operator.security.grant(name, 'Namespace.CREATE_TABLE', { namespace: name });

    await using tenant = await logIn({ user: name, password });
    const table = `${name}.flights`;
    await tenant.tables.create(table);
    // A quota lets a write through while there is any room, so this one passes the small tenant's.
    const mutations = flights().map((flight, i) => new Mutation(`${i}`).put('', 'json', JSON.stringify(flight)));
    await tenant.write(table, mutations.slice(0, 2000));
    await attempt(`${plan}: a second table`, () => tenant.tables.create(`${name}.more`));
    await attempt(`${plan}: a copy of the first`, () => tenant.tables.clone(table, `${name}.copy`));
    await attempt(`${plan}: a higher quota`, () => tenant.namespaces.setProperty(name, 'namespace.quota.bytes', '1T'));
    const { tables, bytes, quotas: limits } = await tenant.namespaces.usage(name);
    const size = bytes < limits.bytes ? 'within its size' : 'past its size, so writes will be refused';
    console.log(`${plan}: ${tables} of ${limits.tables} tables, ${size}`);
    console.log(`${plan}: reads ${(await tenant.scan(table).toArray()).length} flights`);
  }
}

async function attempt(what: string, work: () => Promise<unknown>): Promise<void> {
  try {
    await work();
    console.log(`${what}: done`);
  } catch (error) {
    if (!(error instanceof CumuloError)) throw error;
    console.log(`${what}: ${error.code}`);
  }
}

async function removeTenant({ namespaces, tables, security }: Client, name: string): Promise<void> {
  for (const table of await tables.list()) if (table.startsWith(`${name}.`)) await tables.delete(table);
  if (await namespaces.exists(name)) await namespaces.delete(name);
  if ((await security.listUsers()).includes(name)) await security.dropUser(name);
}
