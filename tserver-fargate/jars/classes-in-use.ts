import { LRUCache } from 'lru-cache';
import { hasCode } from '../../lib/base/errors.ts';
import { MiB } from '../../lib/base/limits.ts';
import { mapLimited } from '../../lib/base/runtime/concurrency.ts';
import type { Pacer } from '../../lib/base/runtime/pacer.ts';
import { isBuiltIn } from '../../lib/iterators/extensions/extensions.ts';
import { classPathOf, contextOf, type StoredJar } from '../../lib/iterators/java/class-path.ts';
import type { Catalog } from '../../lib/metadata/catalog/catalog.ts';
import type { Table } from '../../lib/metadata/catalog/table.ts';
import { iteratorsAndConstraintsOf, stillInUse, typeUsers } from '../../lib/metadata/catalog/type-users.ts';
import { isDamage } from '../../lib/metadata/damage-marks.ts';
import type { ObjectStore } from '../../lib/storage/ports.ts';
import { memberPaths } from './zip-directory.ts';

const JARS_AT_ONCE = 8;

/** The uploaded jars of a table's class path. A context that has lost all its jars has no class path at all. */
function jarsSeenBy({ settings: { properties } }: Table, jars: readonly StoredJar[]): StoredJar[] {
  try {
    return classPathOf(jars, properties, contextOf(properties)).filter((each) => typeof each !== 'string');
  } catch (error) {
    if (!hasCode(error, 'INVALID_ARGUMENT')) throw error;
    return [];
  }
}

/** Keeps jars from being taken away from the tables that name their classes. */
export class ClassesInUse {
  /** By the names of an object and of a class. Objects never change, so a repeated call goes on where the last stopped. */
  private readonly held = new LRUCache<string, boolean>({ maxSize: MiB, sizeCalculation: (_, key) => key.length });

  constructor(private readonly objects: ObjectStore) {}

  /** Throws if a table or a namespace names a class that it finds in the instance's jars, and would not in `after`. */
  async checkKeptBy(after: readonly StoredJar[], catalog: Catalog, pacer: Pacer): Promise<void> {
    const { jars: before = [], modules = {} } = catalog.instance;
    if (before.every((jar) => after.includes(jar))) return;
    const isClass = (type: string): boolean =>
      !isBuiltIn(type) && !Object.values(modules).some(({ types }) => Object.hasOwn(types, type));
    const checked = new Set<string>();
    for (const user of typeUsers(catalog)) {
      if (pacer.mustYield) await pacer.yield();
      for (const type of iteratorsAndConstraintsOf(user.table).filter(isClass)) {
        const use = JSON.stringify([contextOf(user.table.settings.properties), type]);
        if (checked.has(use)) continue;
        checked.add(use);
        const kept = jarsSeenBy(user.table, after);
        const lost = jarsSeenBy(user.table, before).filter((jar) => !kept.includes(jar));
        const holder = await this.findHolder(lost, type, pacer);
        if (holder !== undefined && (await this.findHolder(kept, type, pacer)) === undefined)
          throw stillInUse(user, `${type}, which is in ${holder.file}`);
      }
    }
  }

  private async findHolder(jars: readonly StoredJar[], type: string, pacer: Pacer): Promise<StoredJar | undefined> {
    let holder: StoredJar | undefined;
    await mapLimited(jars, JARS_AT_ONCE, async (jar) => {
      if (holder === undefined && (await this.holds(jar, type, pacer))) holder ??= jar;
    });
    return holder;
  }

  /** A damaged jar holds nothing, so that it can be removed. */
  private async holds(jar: StoredJar, type: string, pacer: Pacer): Promise<boolean> {
    const key = `${jar.name} ${type}`;
    const known = this.held.get(key);
    if (known !== undefined) return known;
    const path = `${type.replaceAll('.', '/')}.class`;
    let isHeld = false;
    try {
      for await (const paths of memberPaths(this.objects, jar, jar.file)) {
        isHeld = paths.includes(path);
        if (isHeld) break;
        if (pacer.mustYield) await pacer.yield();
      }
    } catch (error) {
      if (!isDamage(error)) throw error;
      return false;
    }
    this.held.set(key, isHeld);
    return isHeld;
  }
}
