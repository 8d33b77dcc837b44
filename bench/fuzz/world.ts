// What must exist on the server for a method's handler to do its work, and the hints that name it.
import { zipSync } from 'fflate';
import { toBase64 } from '../../lib/base/bytes.ts';
import { ignore } from '../../lib/base/runtime/waiting.ts';
import { type Channel, callOn } from '../../lib/rpc/channel.ts';
import { METHODS, type MethodName, parseParams, type Result } from '../../lib/rpc/methods.ts';
import { ATTEMPT_MS } from '../../lib/rpc/time-limits.ts';
import type { Hints } from './values.ts';

const MODULE = `import { defineFormatter } from 'cumulo/iterators';
export const rows = defineFormatter({ name: 'Rows', format: (entry) => entry.toText().row });`;
const JAR = zipSync({ 'app/Filter.class': new Uint8Array(4) });
const MUTATIONS = ['a', 'm', 'z'].map((row) => ({ row, updates: [{ family: 'f', value: 'v' }] }));
/** Whose rules let a call through, and whose handlers can still only refuse it here. */
export const CANNOT_SUCCEED: Readonly<Partial<Record<MethodName, string>>> = {
  'bulk.list': 'a local instance has no S3',
  'bulk.fetch': 'a local instance has no S3',
  'backups.begin': 'the instance is not empty',
  'backups.apply': 'no restore can begin',
  'backups.finish': 'no restore can begin',
  'backups.abandon': 'no restore can begin',
  'instance.stopServer': 'the server must go on',
  'peer.stop': 'the server must go on',
};

/** Things with names of their own, for one request to use and to spoil. */
export class World {
  private readonly cleanups: [MethodName, object][] = [];

  constructor(
    private readonly channel: Channel,
    private readonly serverId: string,
    private readonly name: string,
  ) {}

  async prepare(method: MethodName): Promise<Hints> {
    const { name } = this;
    const takes = (field: string): boolean => field in METHODS[method].params.entries;
    const other = `${name}_new`;
    this.cleanups.push(
      ...[name, other].map((table): [MethodName, object] => ['tables.delete', { table, purge: true }]),
      ...[name, other].map((namespace): [MethodName, object] => ['namespaces.delete', { namespace }]),
      ['snapshots.delete', { name }],
      ['security.dropUser', { user: name }],
      ['extensions.remove', { name }],
    );
    const needsTable =
      ['table', 'tables', 'tableId', 'operation', 'page'].some(takes) || method.startsWith('snapshots.');
    const hasTable = needsTable && method !== 'tables.create';
    if (takes('user') && method !== 'security.createUser') await this.call('security.createUser', { user: name });
    const isOnNamespace = method.startsWith('namespaces.');
    if (isOnNamespace && method !== 'namespaces.create') await this.call('namespaces.create', { namespace: name });
    return {
      namespace: isOnNamespace ? [name] : [],
      table: [name],
      tables: [name],
      tableId: hasTable ? [await this.createTable()] : [],
      newName: [other],
      name: [name],
      user: [name],
      requestId: [name],
      request: [name],
      server: [method in CANNOT_SUCCEED ? 'absent' : this.serverId],
      servers: [1],
      permission: ['Table.READ'],
      type: ['VersioningIterator'],
      priority: [30],
      source: ['s3://absent/files'],
      visibility: ['', 'a', 'a&(b|c)'],
      waitMs: [0, 100],
      offset: [0],
      length: [1, 2 ** 31],
      // An empty hint leaves a field out.
      continuation: [],
      cursor: [],
      assumed: [],
      ...(await this.particular(method)),
    };
  }

  async cleanUp(): Promise<void> {
    // Most of these do not exist.
    for (const [method, params] of this.cleanups) await this.call(method, params).catch(ignore);
  }

  private async particular(method: MethodName): Promise<Hints> {
    const { name } = this;
    const table = name;
    switch (method) {
      case 'namespaces.addConstraint':
      case 'tables.addConstraint':
        return { type: ['VisibilityConstraint'] };
      case 'changes':
      case 'peer.readFeed':
      case 'peer.awaitFeed': {
        await this.call('tables.setProperties', { table, properties: { 'table.changes.retention': '1h' } });
        const { cursor } = await this.call('changes', { table, limit: 0, waitMs: 0 });
        await this.call('write', { table, mutations: MUTATIONS });
        return { from: ['oldest', 'now', cursor], at: ['oldest', MUTATIONS.length], forMs: [0, 100] };
      }
      case 'backups.begin':
        // Otherwise it depends on whether earlier requests' tables have gone yet.
        await this.createTable();
        return {};
      case 'peer.perform':
        // For the least request, which must succeed. Some other tasks need an operation that is running.
        return { task: [{ kind: 'flush' }] };
      case 'operations.wait':
      case 'operations.cancel':
        return { operation: [(await this.call('tables.flush', { table })).operation] };
      case 'bulk.assemble':
        return { parts: [await this.stagePart()] };
      case 'bulk.import':
        return { file: [(await this.call('bulk.assemble', { table, parts: [await this.stagePart()] })).file] };
      case 'bulk.export':
      case 'bulk.download': {
        await this.finish(this.call('tables.offline', { table }));
        return { file: [(await this.call('bulk.export', { table, requestId: name })).tablet?.file?.name] };
      }
      case 'snapshots.undelete':
      case 'snapshots.purge':
        await this.finish(this.call('tables.delete', { table }));
        return {};
      case 'snapshots.restore':
      case 'snapshots.delete':
      case 'backups.readTable':
      case 'snapshots.read':
      case 'snapshots.download':
      case 'snapshots.import':
        return this.takeSnapshot(method);
      case 'extensions.upload':
        return { source: [MODULE] };
      case 'extensions.remove':
      case 'extensions.format': {
        const { types } = await this.call('extensions.upload', { name, source: MODULE });
        if (method === 'extensions.remove') return {};
        return { type: Object.keys(types), page: [{ base64: toBase64((await this.call('scan', { table })).entries) }] };
      }
      case 'extensions.assembleJar':
      case 'extensions.uploadJars':
      case 'extensions.removeJars':
        return this.stageJar(method);
      default:
        return {};
    }
  }

  private async takeSnapshot(method: MethodName): Promise<Hints> {
    const { name } = this;
    await this.finish(this.call('snapshots.create', { name, tables: [name] }));
    const [{ files }] = (await this.call('snapshots.read', { name, table: name })).tablets;
    if (method === 'snapshots.restore') await this.finish(this.call('tables.delete', { table: name, purge: true }));
    if (method !== 'snapshots.import') return { file: [files[0].name] };
    await this.call('snapshots.delete', { name });
    return { name: [name, files[0].name], size: [files[0].size], createdMs: [1], origin: [] };
  }

  private async stageJar(method: MethodName): Promise<Hints> {
    const name = `${this.name}.jar`;
    const parts = [(await this.call('bulk.upload', { bytes: JAR })).part];
    if (method === 'extensions.assembleJar') return { name: [name], parts };
    const { file } = await this.call('extensions.assembleJar', { name, parts });
    for (const context of [undefined, this.name])
      this.cleanups.push(['extensions.removeJars', { names: [name], context }]);
    if (method === 'extensions.uploadJars') return { name: [name], file: [file], context: [this.name] };
    await this.call('extensions.uploadJars', { jars: [{ name, file }] });
    return { names: [name], context: [] };
  }

  private async createTable(): Promise<string> {
    const table = this.name;
    await this.call('tables.create', { table });
    await this.call('write', { table, mutations: MUTATIONS });
    return (await this.call('tables.id', { table })).tableId;
  }

  private async stagePart(): Promise<string> {
    return (await this.call('bulk.write', { table: this.name, mutations: MUTATIONS })).part;
  }

  private async finish(starting: Promise<{ operation: string }>): Promise<void> {
    const { operation } = await starting;
    while ((await this.call('operations.wait', { operation })).state === 'running');
  }

  private call<M extends MethodName>(method: M, params: object): Promise<Result<M>> {
    return callOn(this.channel, method, parseParams(method, params), ATTEMPT_MS);
  }
}
