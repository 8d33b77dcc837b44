import { LRUCache } from 'lru-cache';
import { printable } from '../../lib/base/bytes.ts';
import { CumuloError, hasCode } from '../../lib/base/errors.ts';
import type { Runtime } from '../../lib/base/runtime/runtime.ts';
import type { Catalog } from '../../lib/metadata/catalog/catalog.ts';
import type { Loss } from '../../lib/rpc/methods/check.ts';
import { DATA_METHODS } from '../../lib/rpc/methods/data.ts';
import type { Params } from '../../lib/rpc/methods.ts';
import { METHODS, type MethodName } from '../../lib/rpc/methods.ts';
import { isPeerMethod } from './access.ts';
import { RULES } from './rules/index.ts';
import { anyUser } from './rules/rule.ts';

type Fields = Record<string, unknown>;

/** HTTP logs in for each request and a dashboard asks every few seconds, so such lines are written only this often. */
const REPEAT_AFTER_MS = 60_000;
/** Only these parameters are logged, because others hold passwords and data. */
const NAMING_PARAMS = [
  'table',
  'namespace',
  'newName',
  'name',
  'permission',
  'server',
  'operation',
  'id',
  'file',
  'context',
  'requestId',
];
const MAX_LISTED = 100;
const MAX_CHARS = 1024;
const MAX_LIST_CHARS = 16 * MAX_CHARS;

/**
 * What a call that succeeds is logged as. It follows from the method's own definition, so a new method cannot be
 * forgotten: one that has a request id or returns nothing is made for its effect, and any other that needs a permission
 * looks at what not everyone may see. Reads and writes of entries are logged only when denied, or where their table asks for that.
 */
export function auditEventOf(method: MethodName): 'change' | 'inspect' | undefined {
  if (isPeerMethod(method) || method in DATA_METHODS) return undefined;
  const { params, result } = METHODS[method];
  if ('requestId' in params.entries || Object.keys(result.entries).length === 0) return 'change';
  return RULES[method] === anyUser ? undefined : 'inspect';
}

/** One JSON line in the server's log for each login, denial and act of administration. */
export class AuditLog {
  private readonly writtenMs = new LRUCache<string, number>({ max: 10_000 });

  constructor(private readonly runtime: Runtime) {}

  login(user: string, by: 'password' | 'token'): void {
    this.writeUnlessRecent('login', { user, by });
  }

  /** Requires: `fields` hold no name that is not a user's, because it may be a password typed in the wrong place. */
  loginRefused(fields: Fields): void {
    this.write('login refused', fields);
  }

  succeeded(user: string, method: MethodName, params: unknown): void {
    const event = auditEventOf(method);
    if (event === 'change') this.write(event, { user, method, ...subjectOf(params) });
    if (event === 'inspect') this.writeUnlessRecent(event, { user, method, ...subjectOf(params) });
  }

  /** A scan is logged at its first page, and at each that may be from a cursor. A write with conditions reads too. */
  read(user: string, method: MethodName, params: object, catalog: Catalog): void {
    const { table, continuation, rowLimit, conditions }: Partial<Params<'scan'> & Params<'write'>> = params;
    if (method === 'write' ? conditions === undefined : continuation !== undefined && rowLimit === undefined) return;
    if (!catalog.tablesByName.get(table ?? '')?.settings.get('table.security.audit.reads')) return;
    const fields = { user, method, ...subjectOf(params) };
    // A consumer of a change feed asks all the time.
    if (method === 'changes') this.writeUnlessRecent('read', fields);
    else this.write('read', fields);
  }

  /** Only the code of the error is logged: a message may quote what was sent. */
  failed(user: string, method: MethodName, params: unknown, cause: unknown): void {
    const denied = hasCode(cause, 'PERMISSION_DENIED', 'BAD_AUTHORIZATIONS', 'BAD_CREDENTIALS');
    if (!denied && auditEventOf(method) !== 'change') return;
    const error = cause instanceof CumuloError ? cause.code : 'INTERNAL';
    this.write(denied ? 'denied' : 'change failed', { user, method, ...subjectOf(params), error });
  }

  /** Without its rows, which the log never holds, and its cause, which may quote one. */
  lossAccepted(user: string, { table, tableId, snapshot, file, entries, fromTimestamp, toTimestamp }: Loss): void {
    const times = { fromTimestamp: fromTimestamp?.toString(), toTimestamp: toTimestamp?.toString() };
    this.write('loss accepted', { user, table, tableId, snapshot, file, entries, ...times });
  }

  private writeUnlessRecent(event: string, fields: Fields): void {
    const line = JSON.stringify(fields);
    const nowMs = this.runtime.clock.monotonicMs();
    if (nowMs - (this.writtenMs.get(line) ?? Number.NEGATIVE_INFINITY) < REPEAT_AFTER_MS) return;
    this.writtenMs.set(line, nowMs);
    this.write(event, fields);
  }

  private write(event: string, fields: Fields): void {
    this.runtime.logger.info({ audit: event, ...fields }, `Audit: ${event}`);
  }
}

/** What a call acts on: names, never values. */
function subjectOf(params: unknown): Fields {
  const given = (params ?? {}) as Fields;
  const fields = {
    ...Object.fromEntries(NAMING_PARAMS.map((name) => [name, shortened(given[name])])),
    subject: shortened(given.user),
    // Of an import it is a URL, and of a module its text.
    source: shortened(given.source)?.match(/^s3:\/\/\S+$/)?.[0],
    properties: list(given.properties && Object.keys(given.properties), String),
    jars: list<Fields>(given.jars, ({ name }) => name),
    names: list(given.names, (each) => each),
    authorizations: list(given.authorizations, (each) => each),
    iterators: list<Fields>(given.iterator ? [given.iterator] : given.iterators, ({ type }) => type),
  };
  return Object.fromEntries(Object.entries(fields).filter(([, value]) => value !== undefined));
}

function list<T>(items: unknown, nameOf: (item: T) => unknown): unknown {
  if (!Array.isArray(items)) return undefined;
  const names: (string | undefined)[] = [];
  for (let chars = 0; names.length < Math.min(items.length, MAX_LISTED) && chars < MAX_LIST_CHARS; ) {
    names.push(shortened(nameOf(items[names.length])));
    chars += names.at(-1)?.length ?? 0;
  }
  return names;
}

function shortened(name: unknown): string | undefined {
  if (name instanceof Uint8Array) return printable(name.subarray(0, MAX_CHARS));
  return typeof name === 'string' ? name.slice(0, MAX_CHARS) : undefined;
}
