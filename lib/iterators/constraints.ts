import { DELETED, type EntryBatch, ROW, VISIBILITY } from '../data/batch.ts';
import { BatchBuilder } from '../data/batch-builder.ts';
import { encodeBatches } from '../data/batch-codec.ts';
import { EMPTY } from '../data/bytes.ts';
import { BytesMemo } from '../data/bytes-memo.ts';
import { MiB } from '../data/limits.ts';
import { mutationEnd } from '../data/mutation.ts';
import { propertiesUnder } from '../data/settings/iterator-setting.ts';
import type { Properties } from '../data/settings/settings.ts';
import { labelEvaluator } from '../data/visibility.ts';

export interface ConstraintEnvironment {
  readonly user: string;
  readonly authorizations: readonly Uint8Array[];
}

/** The mutations that a constraint refused for one reason. */
export interface Rejection {
  /** An encoded batch, with an entry for each mutation that holds only its row. */
  readonly rows: Uint8Array;
  readonly constraint: string;
  readonly code: number;
  readonly description: string;
}

interface ConstraintType {
  readonly names: readonly string[];
  readonly code: number;
  readonly description: string;
  /** Returns the test of whether one update breaks the constraint. */
  create(batch: EntryBatch, environment: ConstraintEnvironment): (update: number) => boolean;
}

function namesOf(name: string, ...packages: string[]): string[] {
  return [
    name,
    ...['constraints', 'data.constraints', ...packages].map((each) => `org.apache.accumulo.core.${each}.${name}`),
  ];
}

const BUILT_IN: readonly ConstraintType[] = [
  {
    names: namesOf('VisibilityConstraint', 'security'),
    code: 2,
    description: 'User does not have authorization on column visibility',
    create(batch, { authorizations }) {
      const allowed = new BytesMemo(labelEvaluator(authorizations));
      return (update) => !allowed.get(batch.bytes, batch.start(update, VISIBILITY), batch.end(update, VISIBILITY));
    },
  },
  {
    names: namesOf('DefaultKeySizeConstraint'),
    code: 1,
    description: 'Key was larger than 1MB',
    create: (batch) => (update) => batch.end(update, VISIBILITY) - batch.start(update, ROW) > MiB,
  },
  {
    names: namesOf('NoDeleteConstraint'),
    code: 1,
    description: 'Deletes are not allowed',
    create: (batch) => (update) => batch.has(update, DELETED),
  },
];

const UNLOADABLE: ConstraintType = {
  names: [],
  code: -1,
  description: 'Failed to load constraints, not accepting mutations.',
  create: () => () => true,
};

export function isConstraint(name: string): boolean {
  return BUILT_IN.some(({ names }) => names.includes(name));
}

export function constraintsOf(properties: Properties): string[] {
  return Object.values(propertiesUnder(properties, 'table.constraint.'));
}

/** Runs every constraint on every mutation. One that breaks any is rejected whole. */
export function applyConstraints(
  constraints: readonly string[],
  mutations: EntryBatch,
  environment: ConstraintEnvironment,
): { accepted: EntryBatch; rejections: Rejection[] } {
  if (constraints.length === 0) return { accepted: mutations, rejections: [] };
  const checks = constraints.map((constraint) => {
    const type = BUILT_IN.find(({ names }) => names.includes(constraint)) ?? UNLOADABLE;
    return {
      constraint,
      code: type.code,
      description: type.description,
      breaks: type.create(mutations, environment),
      rows: new BatchBuilder(),
    };
  });

  let end = 0;
  let passed = true;
  const accepted = mutations.filter((first) => {
    if (first < end) return passed;
    end = mutationEnd(mutations, first);
    passed = true;
    for (const { breaks, rows } of checks) {
      let update = first;
      while (update < end && !breaks(update)) update++;
      if (update === end) continue;
      rows.add(mutations.field(first, ROW), EMPTY, EMPTY, EMPTY, EMPTY, 0n, 0);
      passed = false;
    }
    return passed;
  });
  const rejections = checks
    .filter(({ rows }) => rows.count > 0)
    .map(({ constraint, code, description, rows }) => ({
      constraint,
      code,
      description,
      rows: encodeBatches([rows.finish()]),
    }));
  return { accepted, rejections };
}
