// Applies a table's constraints to a batch of mutations.

import { EMPTY } from '../../base/bytes.ts';
import { isRetryable, messageOf } from '../../base/errors.ts';
import { MAX_NAMED_REJECTIONS } from '../../base/limits.ts';
import type { Pacer } from '../../base/runtime/pacer.ts';
import { type EntryBatch, ROW } from '../../data/batch.ts';
import { BatchBuilder } from '../../data/batch-builder.ts';
import { encodeBatches } from '../../data/batch-codec.ts';
import { mutationEnd, mutationsOfRows } from '../../data/mutation.ts';
import {
  ITERATOR_SCOPES,
  type IteratorScope,
  type IteratorSetting,
  propertiesUnder,
} from '../../settings/iterator-setting.ts';
import type { Properties } from '../../settings/settings.ts';
import { builtInConstraint } from '../builtin/constraints.ts';
import { type Confine, unconfined } from '../contract.ts';
import type { NamedTypes } from '../extensions/named-types.ts';
import { isBuiltInIterator } from '../registry.ts';
import type { ConstraintEnvironment, ConstraintType, MutationCheck } from './constraint.ts';

interface Reason {
  readonly constraint: string;
  readonly code: number;
  readonly description: string;
}

/** The mutations that a constraint refused for one reason, each by the position of its first update. */
export interface Breach extends Reason {
  readonly mutations: Set<number>;
}

/** A breach, as it is stored. */
export interface Rejection extends Reason {
  /**
   * An encoded batch, with an entry for each mutation that holds its row. The timestamp says which of the batch's mutations
   * of that row it was, from 1, or is 0 if that was not noted. Unlike a place in the batch, that outlasts any division by rows.
   */
  readonly rows: Uint8Array;
}

const UNLOADABLE = { code: -1, description: 'Failed to load constraints, not accepting mutations.' };
const FAILED = -2;
const MUTATIONS_PER_CALL = 1000;

export function isConstraint(name: string): boolean {
  return builtInConstraint(name) !== undefined;
}

export function constraintsOf(properties: Properties): string[] {
  return Object.values(propertiesUnder(properties, 'table.constraint.'));
}

export interface ConstrainedTable {
  readonly constraints: readonly string[];
  readonly settings: { readonly properties: Properties };
  iterators(scope: IteratorScope): readonly IteratorSetting[];
}

/** Runs every constraint of the table on every mutation. */
export async function findBreaches(
  table: ConstrainedTable,
  mutations: EntryBatch,
  environment: ConstraintEnvironment,
  types: NamedTypes,
  nowMs: number,
  pacer?: Pacer,
): Promise<Breach[]> {
  const bounds = [0];
  for (let first = 0; first < mutations.count; bounds.push(first)) first = mutationEnd(mutations, first);
  const inScope = (scope: IteratorScope): readonly IteratorSetting[] => table.iterators(scope);
  const hasUploadedIterators = (): boolean =>
    ITERATOR_SCOPES.flatMap(inScope).some(({ type }) => !isBuiltInIterator(type));
  const iterators = { inScope, properties: table.settings.properties, nowMs, loadType: types.loadIterator };

  async function judge(constraint: string): Promise<Breach[]> {
    const builtIn = builtInConstraint(constraint);
    const type = builtIn ?? (await types.loadConstraint(constraint));
    const isOurCode = builtIn !== undefined && !(builtIn.runsIterators && hasUploadedIterators());
    const run = isOurCode ? unconfined : types.confine;
    const confine: Confine = (work) => (pacer?.mustYield ? pacer.yieldRegardless().then(() => run(work)) : run(work));
    const check = await type.create(mutations, environment, { ...iterators, confine });
    return breachesOf(constraint, type, check, bounds, confine);
  }

  const breaches: Breach[] = [];
  for (const constraint of table.constraints) {
    const found = await judge(constraint).catch(unlessPassing);
    breaches.push(...(found ?? [{ constraint, ...UNLOADABLE, mutations: new Set(bounds.slice(0, -1)) }]));
  }
  return breaches;
}

function unlessPassing(error: unknown): undefined {
  if (isRetryable(error)) throw error;
}

async function breachesOf(
  constraint: string,
  type: ConstraintType,
  check: MutationCheck,
  bounds: readonly number[],
  confine: Confine,
): Promise<Breach[]> {
  const byReason = new Map<number | string, Breach>();
  const refuse = (mutation: number, code: number, description: string, reason: number | string = code): void => {
    const breach = byReason.get(reason) ?? { constraint, code, description, mutations: new Set() };
    byReason.set(reason, breach);
    breach.mutations.add(bounds[mutation]);
  };
  const fail = (mutation: number, error: unknown): void =>
    refuse(mutation, FAILED, `CONSTRAINT FAILED : ${messageOf(error).slice(0, 1000)}`);

  const count = bounds.length - 1;
  let next = 0;
  const checkSome = (): void => {
    for (const end = Math.min(count, next + MUTATIONS_PER_CALL); next < end; next++) {
      try {
        for (const found of check(bounds[next], bounds[next + 1])) {
          if (typeof found === 'number') refuse(next, found, type.violations[found]);
          else refuse(next, found.code, found.description, `${found.code} ${found.description}`);
        }
      } catch (error) {
        fail(next, error);
      }
    }
  };
  try {
    while (next < count) await confine(checkSome);
  } catch (stopped) {
    // It is stuck, so the rest of the batch is not worth a time-out each.
    while (next < count) fail(next++, stopped);
  }
  return [...byReason.values()];
}

/** A mutation that breaks any constraint is rejected whole. */
export function withoutBreaches(
  mutations: EntryBatch,
  breaches: readonly Breach[],
): { accepted: EntryBatch; rejections: Rejection[] } {
  if (breaches.length === 0) return { accepted: mutations, rejections: [] };
  let end = 0;
  let passed = true;
  const accepted = mutations.filter((first) => {
    if (first < end) return passed;
    end = mutationEnd(mutations, first);
    passed = !breaches.some((breach) => breach.mutations.has(first));
    return passed;
  });
  const places = placesInRows(mutations, breaches);
  const rejections = breaches.map(({ mutations: refused, ...reason }) => {
    const rows = new BatchBuilder();
    for (const first of refused)
      rows.add(mutations.field(first, ROW), EMPTY, EMPTY, EMPTY, EMPTY, BigInt(places.get(first) ?? 0), 0);
    return { ...reason, rows: encodeBatches([rows.finish()]) };
  });
  return { accepted, rejections };
}

/** For as many refused mutations as a reply names, which of its row's mutations each is, by its first update. */
function placesInRows(mutations: EntryBatch, breaches: readonly Breach[]): Map<number, number> {
  const named = new Set<number>();
  for (const breach of breaches) {
    for (const first of breach.mutations) {
      if (named.size === MAX_NAMED_REJECTIONS) break;
      named.add(first);
    }
  }
  const places = new Map<number, number>();
  const rows = Array.from(named, (first) => mutations.field(first, ROW));
  for (const ofRow of mutationsOfRows(mutations, rows).values())
    for (const [place, { first }] of ofRow.entries()) if (named.has(first)) places.set(first, place + 1);
  return places;
}
