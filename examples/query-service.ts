// A service holds one account with many authorizations, and scans with those of the end user who asks. The store does
// the filtering, so the service has no rule of its own about who sees which field.
import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { createServer, type IncomingMessage } from 'node:http';
import type { AddressInfo } from 'node:net';
import { type Client, Mutation, Range } from 'cumulo';
import { movies } from './support/data.ts';
import { freshTable, type LogIn } from './support/example.ts';

const ACCOUNT = 'example_service';

/** Stands for your identity provider, such as LDAP or the attributes of a client certificate. */
const END_USERS = [
  { name: 'visitor', token: randomUUID(), authorizations: [] },
  { name: 'seller', token: randomUUID(), authorizations: ['sales'] },
  { name: 'accountant', token: randomUUID(), authorizations: ['finance'] },
];

async function answer(service: Client, table: string, request: IncomingMessage): Promise<[number, object]> {
  const user = END_USERS.find(({ token }) => request.headers.authorization === `Bearer ${token}`);
  if (user === undefined) return [401, { error: 'Unknown token' }];
  const range = Range.exact((request.url ?? '/').slice(1));
  const entries = await service.scan(table, { range, authorizations: user.authorizations }).toArray();
  return [200, Object.fromEntries(entries.map((entry) => [entry.toText().qualifier, entry.toText().value]))];
}

export default async function queryService(admin: Client, logIn: LogIn): Promise<void> {
  const table = await freshTable(admin, 'accounts');
  const mutations = movies().map((movie) =>
    new Mutation(movie.id)
      .put('movie', 'title', `${movie.Title ?? ''}`)
      .put('movie', 'dvdSales', `${movie['US DVD Sales'] ?? ''}`, { visibility: 'finance|sales' })
      .put('movie', 'budget', `${movie['Production Budget'] ?? ''}`, { visibility: 'finance' }),
  );
  await admin.write(table, mutations);

  const password = randomUUID();
  if ((await admin.security.listUsers()).includes(ACCOUNT)) await admin.security.dropUser(ACCOUNT);
  await admin.security.createUser(ACCOUNT, password);
  await admin.security.grant(ACCOUNT, 'Table.READ', { table });
  await admin.security.setAuthorizations(ACCOUNT, ['finance', 'sales']);
  await using service = await logIn({ user: ACCOUNT, password });

  const server = createServer(async (request, response) => {
    const [status, body] = await answer(service, table, request).catch(() => [503, { error: 'Try again' }] as const);
    response.writeHead(status, { 'content-type': 'application/json' }).end(JSON.stringify(body));
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');

  const { id } = movies().filter(({ Title }) => Title === 'Juno')[0];
  const url = `http://127.0.0.1:${(server.address() as AddressInfo).port}/${id}`;
  for (const { name, token } of [...END_USERS, { name: 'stranger', token: 'guessed' }]) {
    const response = await fetch(url, { headers: { authorization: `Bearer ${token}` } });
    console.log(name, response.status, await response.text());
  }
  server.close();
  await admin.security.dropUser(ACCOUNT);
}
