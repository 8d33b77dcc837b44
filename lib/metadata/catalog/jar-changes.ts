// The changes to the catalog that add, replace and remove uploaded jars.

import { toBytes } from '../../base/bytes.ts';
import { checkLimit } from '../../base/limits.ts';
import type { StoredJar } from '../../iterators/java/class-path.ts';
import { PORT_LIMITS } from '../../storage/ports.ts';
import { changeReferences } from '../files.ts';
import type { Transaction } from '../store.ts';
import { INSTANCE, type InstanceRecord } from './records.ts';

/** It leaves room for the instance record, the journal's entry, and the records of the request and of a restore. */
const RECORDS_FOR_JARS = PORT_LIMITS.commitChanges - 4;
/** A new jar changes its file's record. One that leaves also becomes a candidate for garbage collection. */
const RECORDS_TO_ADD = 1;
const RECORDS_TO_REMOVE = 2;
export const REMOVALS_PER_COMMIT = Math.floor(RECORDS_FOR_JARS / RECORDS_TO_REMOVE);

type JarKey = Pick<StoredJar, 'file' | 'context'>;

/** The one that has the same name in the same class path. */
export function findJar<T extends JarKey>(jars: readonly T[], { file, context }: JarKey): T | undefined {
  return jars.find((jar) => jar.file === file && jar.context === context);
}

export function withoutJars(jars: readonly StoredJar[], removed: readonly JarKey[]): StoredJar[] {
  return jars.filter((jar) => findJar(removed, jar) === undefined);
}

export function withJarsFirst(jars: readonly StoredJar[], added: readonly StoredJar[]): StoredJar[] {
  return [...added, ...withoutJars(jars, added)];
}

/** As many as one commit can add. They are the last ones, because each commit puts its own before the earlier ones'. */
export function nextToAdd(jars: readonly StoredJar[], added: readonly StoredJar[]): StoredJar[] {
  let records = 0;
  const lastLeft = added.findLastIndex((jar) => {
    records += RECORDS_TO_ADD + (findJar(jars, jar) === undefined ? 0 : RECORDS_TO_REMOVE);
    return records > RECORDS_FOR_JARS;
  });
  return added.slice(lastLeft + 1);
}

export function checkJarListSize(jars: readonly StoredJar[]): void {
  checkLimit('jar list size', toBytes(JSON.stringify(jars)).length);
}

/** Changes the references of those that come and go. */
export async function setJars(
  tx: Transaction,
  instance: InstanceRecord,
  nowMs: number,
  jars: readonly StoredJar[],
): Promise<void> {
  checkJarListSize(jars);
  const before = instance.jars ?? [];
  const changes = new Map<string, number>();
  for (const { name } of jars) changes.set(name, (changes.get(name) ?? 0) + 1);
  for (const { name } of before) changes.set(name, (changes.get(name) ?? 0) - 1);
  await Promise.all(Array.from(changes, ([name, by]) => by !== 0 && changeReferences(tx, name, by, nowMs)));
  tx.put(INSTANCE, { ...instance, jars: jars.length === 0 ? undefined : jars });
}
