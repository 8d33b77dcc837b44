import type { BackupItem } from '../../rpc/methods/backups.ts';
import type { CallOptions, Session } from '../session.ts';
import { type JarUpload, stageJar } from './jars.ts';

/** @internal The calls that `cumulo backup` and `cumulo restore` make. */
export class Backups {
  constructor(private readonly session: Session) {}

  /** All that the instance has apart from its tables. */
  async *readCatalog(options?: CallOptions): AsyncGenerator<BackupItem> {
    let from: string | undefined;
    do {
      const { items, next } = await this.session.call('backups.readCatalog', { from }, options);
      yield* items;
      from = next;
    } while (from !== undefined);
  }

  /** A snapshot's table, and then its grants. */
  async *readTable(name: string, table: string, options?: CallOptions): AsyncGenerator<BackupItem> {
    let from: number | undefined;
    do {
      const { items, next } = await this.session.call('backups.readTable', { name, table, from }, options);
      yield* items;
      from = next;
    } while (from !== undefined);
  }

  /** Resolves to the number of items that earlier attempts have restored. */
  async begin(backup: string, name: string, options?: CallOptions): Promise<number> {
    return (await this.session.change('backups.begin', { backup, name }, options)).done;
  }

  /** Resolves to the name of the object that holds it. */
  async stageJar(jar: JarUpload, options: CallOptions): Promise<string> {
    return (await stageJar(this.session, jar, options)).file;
  }

  async apply(backup: string, first: number, items: BackupItem[], options?: CallOptions): Promise<void> {
    await this.session.call('backups.apply', { backup, first, items }, options);
  }

  /** Resolves to warnings. */
  async finish(backup: string, items: number, options?: CallOptions): Promise<string[]> {
    return (await this.session.change('backups.finish', { backup, items }, options)).warnings;
  }

  async abandon(options?: CallOptions): Promise<void> {
    await this.session.change('backups.abandon', {}, options);
  }
}
