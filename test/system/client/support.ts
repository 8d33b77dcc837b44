import { once } from 'node:events';
import { connect as connectTcp } from 'node:net';
import { expect, onTestFinished } from 'vitest';
import { WebSocket } from 'ws';
import { Mutation } from '../../../lib/client/index.ts';
import { CREDENTIALS_HEADER, formatCredentials } from '../../../lib/rpc/channel.ts';
import { startInstance } from '../../support/local-instance.ts';

export const PATIENTLY = { timeout: 30_000 };

/** An instance of two servers, and their own URLs. */
export async function startPair(options = {}) {
  const instance = await startInstance({ servers: 2, ...options });
  return { instance, targets: (await instance.servers()).map(({ url }) => url) };
}

/** Creates a table and waits until each server hosts a part of it. */
export async function createSpread(client, table, options) {
  await client.tables.create(table, options);
  const hosts = async () => new Set((await client.tables.listTablets(table)).flatMap(({ server }) => server ?? []));
  await expect.poll(async () => (await hosts()).size, PATIENTLY).toBe(2);
}

export const rowName = (number) => `r${String(number).padStart(5, '0')}`;
export const numbers = (length) => Array.from({ length }, (_, i) => i);
export const cell = (row, value = 'v', options = undefined) => new Mutation(row).put('f', 'q', value, options);
export const texts = async (scan, field = 'row') => (await scan.toArray()).map((entry) => entry.toText()[field]);

export function fails(work, code, text = '') {
  return expect(work).rejects.toMatchObject({ name: 'CumuloError', code, message: expect.stringContaining(text) });
}

export function loginHeader(password, user = 'root') {
  return { [CREDENTIALS_HEADER]: formatCredentials({ user, password }) };
}

/** Calls a method as `curl` would: `{ status, body }`. Text and bytes are sent as they are. */
export async function post({ url, password, user = 'root' }, method, params) {
  const body = typeof params === 'string' || params instanceof Uint8Array ? params : JSON.stringify(params);
  const response = await fetch(`${url}/v1/${method}`, { method: 'POST', headers: loginHeader(password, user), body });
  return { status: response.status, body: await response.json() };
}

/** A WebSocket that has logged in, and its TCP connection. */
export async function openSocket({ url, password, user = 'root' }) {
  const socket = new WebSocket(`${url}/v1/socket`, { headers: loginHeader(password, user) }).on('error', () => {});
  onTestFinished(() => socket.terminate());
  const [[response]] = await Promise.all([once(socket, 'upgrade'), once(socket, 'open')]);
  return { socket, tcp: response.socket };
}

export async function openTcp({ url }) {
  const tcp = connectTcp(Number(new URL(url).port), '127.0.0.1').on('error', () => {});
  onTestFinished(() => void tcp.destroy());
  await once(tcp, 'connect');
  return tcp;
}

/** The head of a POST, for tests that send its body in their own way or not at all. */
export function requestHead(method, headers) {
  const lines = Object.entries({ host: 'localhost', ...headers }).map(([name, value]) => `${name}: ${value}\r\n`);
  return `POST /v1/${method} HTTP/1.1\r\n${lines.join('')}\r\n`;
}

/** Sends the text and resolves to the JSON reply: `{ status, body }`. */
export async function exchange(instance, request) {
  const tcp = await openTcp(instance);
  tcp.write(request);
  let text = '';
  for await (const chunk of tcp) {
    text += chunk;
    if (text.endsWith('}')) break;
  }
  return { status: Number(text.split(' ')[1]), body: JSON.parse(text.slice(text.indexOf('\r\n\r\n'))) };
}
