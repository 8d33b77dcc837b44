// A folder in which Java clients on a local instance's machine can open the tables' files.
//
// Those clients insist on paths of the form `tables/TABLE/DIRECTORY/FILE.rf`, and the instance keeps its objects in one flat
// folder. So the volume holds symbolic links, each made when a client may come to look for it. They take no space, and keep
// nothing from garbage collection or from an erasure.

import { mkdir, readdir, rmdir, stat, symlink, unlink } from 'node:fs/promises';
import { basename, join, resolve } from 'node:path';
import { toText } from '../../lib/base/bytes.ts';
import { invalid, messageOf } from '../../lib/base/errors.ts';
import { coalesced } from '../../lib/base/runtime/concurrency.ts';
import type { Client } from '../../lib/client/client.ts';
import { metadataRow } from '../../lib/data/metadata-entries.ts';
import { Range } from '../../lib/data/range.ts';
import type { RowSpan } from '../../lib/data/row-span.ts';
import { hasSystemCode, reasonOf } from '../../lib/host/system-error.ts';
import { METADATA_TABLE } from '../../lib/settings/permissions.ts';
import type { Names } from './names.ts';

/** The tables' files, by their names in `!METADATA`. */
export interface InstanceFiles {
  pathOf(name: string): string;
  entriesIn(name: string, rows: RowSpan): Promise<number>;
}

export interface VolumeOptions {
  readonly folder: string;
  readonly files: InstanceFiles;
}

/** All of a table's tablets share it. */
export const VOLUME_DIRECTORY = 't-0';
/** It never exists, so its name is in the error of a client that tries to open a file there. */
const UNREADABLE_DIRECTORY = 'compact-the-table-to-read-it-offline';
const SWEEP_EVERY_MS = 60_000;

export class Volume {
  private readonly tables: string;
  private readonly timer: NodeJS.Timeout;
  /** Afterwards no table that the names lack has a folder. */
  readonly dropDeletedTables = coalesced(() => this.tidy({ alsoDangling: false }));

  private constructor(
    private readonly options: VolumeOptions,
    private readonly names: Names,
    private readonly warn: (message: string) => void,
  ) {
    this.tables = resolve(options.folder, 'tables');
    this.timer = setInterval(() => this.tidy({ alsoDangling: true }), SWEEP_EVERY_MS).unref();
  }

  static async open(options: VolumeOptions, names: Names, warn: (message: string) => void): Promise<Volume> {
    await mkdir(resolve(options.folder, 'tables'), { recursive: true }).catch((error: unknown) => {
      throw invalid(`Cannot use ${options.folder} as the volume: ${reasonOf(error)}`);
    });
    const volume = new Volume(options, names, warn);
    await volume.tidy({ alsoDangling: true });
    return volume;
  }

  close(): void {
    clearInterval(this.timer);
  }

  /** Gives the file's Hadoop path. */
  async link(tableId: string, name: string): Promise<string> {
    const target = this.options.files.pathOf(checked(name));
    const directory = join(this.tables, tableId, VOLUME_DIRECTORY);
    await mkdir(directory, { recursive: true });
    await symlink(target, join(directory, basename(name))).catch(unless('EEXIST'));
    return `file:${join(directory, basename(name))}`;
  }

  async linkAll(client: Client, tableId: string): Promise<void> {
    const range = new Range(metadataRow(tableId, { through: new Uint8Array() }), metadataRow(tableId, {}));
    for await (const { key } of client.scan(METADATA_TABLE, { range, columns: [{ family: 'file' }] }))
      await this.link(tableId, toText(key.qualifier));
  }

  /** A Hadoop path that cannot be opened. */
  unreadablePath(tableId: string, name: string): string {
    return `file:${join(this.tables, tableId, UNREADABLE_DIRECTORY, basename(name))}`;
  }

  entriesIn(name: string, rows: RowSpan): Promise<number> {
    return this.options.files.entriesIn(checked(name), rows);
  }

  /** It removes only links and empty folders, so a volume that was pointed at other files harms none. */
  private async tidy({ alsoDangling }: { readonly alsoDangling: boolean }): Promise<void> {
    try {
      for (const tableId of await readdir(this.tables)) {
        const isDeleted = !this.names.current.tablesById.has(tableId);
        if (!isDeleted && !alsoDangling) continue;
        const directory = join(this.tables, tableId, VOLUME_DIRECTORY);
        const entries = await readdir(directory, { withFileTypes: true }).catch(unless('ENOENT', 'ENOTDIR'));
        for (const entry of entries ?? []) {
          const path = join(directory, entry.name);
          if (entry.isSymbolicLink() && (isDeleted || !(await stat(path).catch(unless('ENOENT')))))
            await unlink(path).catch(unless('ENOENT'));
        }
        for (const folder of isDeleted ? [directory, join(this.tables, tableId)] : [])
          await rmdir(folder).catch(unless('ENOENT', 'ENOTDIR', 'ENOTEMPTY'));
      }
    } catch (error) {
      this.warn(`cannot tidy the volume: ${messageOf(error)}`);
    }
  }
}

/** Names come from a scan, whose iterators are the client's choice. */
function checked(name: string): string {
  if (/^tables\/\w+\/[\w-]+\.rf$/.test(name)) return name;
  throw invalid(`${name.slice(0, 100)} is not a table's file`);
}

function unless(...codes: string[]): (error: unknown) => undefined {
  return (error) => {
    if (!hasSystemCode(error, ...codes)) throw error;
    return undefined;
  };
}
