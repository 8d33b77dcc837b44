// Every call that a client or a server can make, whatever carries it.
import * as v from 'valibot';
import { CumuloError, invalid } from '../data/errors.ts';
import { SYSTEM_PERMISSIONS, TABLE_PERMISSIONS } from '../data/permissions.ts';
import { ITERATOR_SCOPES } from '../data/settings/iterator-setting.ts';
import * as s from './schemas.ts';

/** Raised when a change would make an older peer misread a call. */
export const PROTOCOL_VERSION = 1;

/** The most split points in one call. Longer lists take several. */
export const SPLITS_PER_CALL = 90;

interface Method<P extends v.ObjectEntries, R extends v.ObjectEntries> {
  readonly summary: string;
  readonly params: v.StrictObjectSchema<P, undefined>;
  readonly result: v.ObjectSchema<R, undefined>;
}

function method<const P extends v.ObjectEntries, const R extends v.ObjectEntries>(
  summary: string,
  params: P,
  result: R,
): Method<P, R> {
  return { summary, params: v.strictObject(params), result: v.object(result) };
}

const table = s.name;
const user = s.name;
/** A call that is repeated with the same id takes effect once. */
const requestId = v.optional(s.id);
const started = { operation: v.string() };
const splits = v.pipe(v.array(s.splitPoint), v.maxLength(SPLITS_PER_CALL));
const boundingRows = v.optional(v.strictObject({ after: v.optional(s.splitPoint), through: v.optional(s.splitPoint) }));
const scopes = v.pipe(v.array(v.picklist(ITERATOR_SCOPES)), v.nonEmpty('choose at least one scope'));
const permission = v.picklist([...SYSTEM_PERMISSIONS, ...TABLE_PERMISSIONS]);
const propertyLevels = { default: s.properties, site: s.properties, system: s.properties, table: s.properties };
/** The call was passed on to another server: the caller's idea of where the tablet is, is out of date. */
const forwarded = v.optional(v.boolean());

const operation = v.object({
  id: v.string(),
  kind: v.string(),
  tableId: v.string(),
  state: v.picklist(['running', 'done', 'failed']),
  tabletsDone: s.count,
  error: v.optional(v.object({ code: v.string(), message: v.string() })),
});

const hostedTablet = v.object({ tableId: v.string(), rows: s.rowSpan, bytes: s.count, entries: s.count });

const tabletTask = v.variant('kind', [
  v.strictObject({ kind: v.literal('host') }),
  v.strictObject({ kind: v.literal('release'), discard: v.boolean() }),
  v.strictObject({ kind: v.literal('flush') }),
  v.strictObject({ kind: v.literal('compact'), flush: v.boolean(), iterators: s.iteratorSettings }),
  v.strictObject({ kind: v.literal('split'), at: splits }),
]);

export const METHODS = {
  write: method(
    'Applies mutations, and returns once they are durable.',
    {
      table,
      mutations: s.mutations,
      /**
       * Makes a retry safe. A writer numbers its batches upward and sends one at a time; `ageMs` is the time since it
       * first sent this one.
       */
      batch: v.optional(v.strictObject({ writer: s.id, number: s.count, ageMs: v.optional(s.count, 0) })),
      /** Where a batch is sent in parts: the call holds every mutation of the batch that lies in these rows. */
      part: v.optional(v.array(s.rowSpan)),
    },
    {
      violations: v.array(
        v.object({ constraint: v.string(), code: v.number(), description: v.string(), count: s.count }),
      ),
      forwarded,
    },
  ),
  scan: method(
    'Reads one page of entries. To get the next, repeat the call with the continuation; a page may be empty.',
    {
      table,
      ranges: v.optional(s.ranges),
      columns: v.optional(v.array(s.column)),
      authorizations: v.optional(v.array(s.bytes)),
      iterators: v.optional(s.iteratorSettings),
      isolated: v.optional(v.boolean()),
      /** The most entries in this page. */
      limit: v.optional(v.pipe(s.count, v.minValue(1))),
      continuation: v.optional(v.string()),
    },
    {
      entries: s.entries,
      continuation: v.optional(v.string()),
      /** A row of the tablet in which the scan goes on. */
      near: v.optional(s.bytes),
      /** Isolated scans: this page's row is not complete. Hold it back until a page comes without this mark. */
      rowOpen: v.optional(v.boolean()),
      /** Isolated scans: drop what was held back, because this page starts that row again. */
      rowRestarted: v.optional(v.boolean()),
      forwarded,
    },
  ),

  'tables.list': method(
    'Lists the tables by name.',
    {},
    { tables: v.array(v.object({ name: v.string(), id: v.string() })) },
  ),
  'tables.create': method(
    'Creates a table.',
    {
      table,
      splits: v.optional(splits),
      timeType: v.optional(v.picklist(['millis', 'logical'])),
      limitVersions: v.optional(v.boolean()),
      properties: v.optional(s.properties),
      requestId,
    },
    {},
  ),
  'tables.delete': method('Deletes a table.', { table, requestId }, started),
  'tables.rename': method('Renames a table.', { table, newName: s.name, requestId }, {}),
  'tables.tablets': method(
    "Lists one page of a table's tablets. To get the next, pass the last one's `through` as `after`.",
    { table, after: v.optional(s.splitPoint) },
    {
      tablets: v.array(
        v.object({
          rows: s.rowSpan,
          server: v.optional(v.string()),
          files: v.array(v.object({ name: v.string(), size: s.count })),
          bytes: s.count,
          entries: s.count,
        }),
      ),
    },
  ),
  'tables.addSplits': method('Splits tablets at the given rows.', { table, splits, requestId }, started),
  'tables.flush': method('Writes what is in memory to files.', { table, rows: boundingRows, requestId }, started),
  'tables.compact': method(
    'Rewrites each tablet as one file.',
    { table, rows: boundingRows, flush: v.optional(v.boolean()), iterators: v.optional(s.iteratorSettings), requestId },
    started,
  ),
  'tables.cancelCompaction': method("Cancels the table's requested compactions.", { table }, {}),
  'tables.properties': method("Reads a table's properties, level by level.", { table }, propertyLevels),
  'tables.setProperties': method(
    'Sets properties of a table, all or none. `null` removes one.',
    { table, properties: s.propertyChanges, requestId },
    {},
  ),
  'tables.attachIterator': method(
    'Attaches an iterator to a table.',
    { table, iterator: s.iteratorSetting, scopes, requestId },
    {},
  ),

  'operations.list': method('Lists the operations that are running.', {}, { operations: v.array(operation) }),
  'operations.wait': method(
    'Reports on an operation, after waiting a few seconds for it to end.',
    { operation: s.id },
    operation.entries,
  ),

  'security.listUsers': method('Lists the users.', {}, { users: v.array(v.string()) }),
  'security.createUser': method('Creates a user.', { user, password: s.password, requestId }, {}),
  'security.dropUser': method('Removes a user.', { user, requestId }, {}),
  'security.changePassword': method("Sets a user's password.", { user, password: s.password, requestId }, {}),
  'security.authenticate': method('Tests a password.', { user, password: v.string() }, { valid: v.boolean() }),
  'security.getAuthorizations': method(
    "Reads a user's authorizations.",
    { user },
    { authorizations: v.array(s.bytes) },
  ),
  'security.setAuthorizations': method(
    "Replaces a user's authorizations.",
    { user, authorizations: v.array(s.bytes), requestId },
    {},
  ),
  'security.permissions': method(
    "Reads a user's permissions.",
    { user },
    {
      system: v.array(v.picklist(SYSTEM_PERMISSIONS)),
      tables: v.record(v.string(), v.array(v.picklist(TABLE_PERMISSIONS))),
    },
  ),
  'security.grant': method('Gives a user a permission.', { user, permission, table: v.optional(table), requestId }, {}),
  'security.revoke': method('Takes a permission away.', { user, permission, table: v.optional(table), requestId }, {}),

  'instance.info': method('Names the instance. It also tests a login.', {}, { name: v.string(), id: v.string() }),
  'instance.status': method(
    'Describes the servers and the tables.',
    {},
    {
      instance: v.string(),
      master: v.nullable(v.string()),
      servers: v.array(
        v.object({ id: v.string(), url: v.string(), pid: s.count, tablets: s.count, nativeMap: v.boolean() }),
      ),
      tables: v.array(v.object({ name: v.string(), tablets: s.count, entries: s.count })),
      problems: v.array(v.string()),
    },
  ),
  'instance.properties': method("Reads the instance's properties, level by level.", {}, propertyLevels),
  'instance.setProperties': method(
    'Sets properties of the instance, all or none. `null` removes one.',
    { properties: s.propertyChanges, requestId },
    {},
  ),

  'peer.report': method(
    'Lists the tablets that a server hosts.',
    { server: s.id },
    { tablets: v.array(hostedTablet), leaving: v.boolean(), problems: v.array(v.string()) },
  ),
  'peer.perform': method(
    'Starts a task on a tablet, unless that request has started it already, and waits a few seconds for it.',
    { server: s.id, request: s.id, tableId: s.id, rows: s.rowSpan, task: tabletTask },
    { done: v.boolean() },
  ),
  'peer.notify': method(
    'Says that something stored has changed, so that the server need not wait to find out.',
    { about: v.picklist(['catalog', 'work']) },
    {},
  ),
} as const;

export type MethodName = keyof typeof METHODS;
export type Params<M extends MethodName> = v.InferOutput<(typeof METHODS)[M]['params']>;
export type Result<M extends MethodName> = v.InferOutput<(typeof METHODS)[M]['result']>;
export type TabletTask = v.InferOutput<typeof tabletTask>;

export function checkMethodName(name: unknown): asserts name is MethodName {
  if (typeof name !== 'string' || !Object.hasOwn(METHODS, name)) {
    throw new CumuloError('UNSUPPORTED', `There is no method ${JSON.stringify(String(name).slice(0, 100))}`);
  }
}

export function parseParams<M extends MethodName>(name: M, input: unknown): Params<M> {
  const parsed = v.safeParse(METHODS[name].params, input, { abortEarly: true });
  if (parsed.success) return parsed.output as Params<M>;
  const [issue] = parsed.issues;
  throw invalid(`${name}: ${v.getDotPath(issue) ?? 'the request'}: ${describe(issue).slice(0, 300)}`);
}

function describe(issue: v.BaseIssue<unknown>): string {
  if (issue.type !== 'strict_object' || issue.expected === 'Object') return issue.message;
  return issue.expected === 'never' ? 'there is no such field' : 'this field is required';
}
