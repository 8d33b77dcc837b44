import { groupBy } from '../../base/collections.ts';
import { isRetryable } from '../../base/errors.ts';
import { KiB } from '../../base/limits.ts';
import type { EntryBatch } from '../../data/batch.ts';
import { encodeBatches } from '../../data/batch-codec.ts';
import { mutationEnd } from '../../data/mutation.ts';
import type { ConstraintType, Finding } from '../constraints/constraint.ts';
import { askAbout, type Converse } from './conversation.ts';
import type { JavaSession } from './host.ts';

/** For one mutation. A writer would give up long before the limit of iterators, and never hear which class hung. */
const MOST_MS = 30_000;
const SLICE_BYTES = 256 * KiB;
const SLICE_ENTRIES = 4096;
/** A class may describe each mutation differently, and every description is stored in the write's receipt. */
const MOST_DESCRIPTIONS = 100;

/** The host checks the whole batch before any mutation is asked about. */
export function javaConstraint(className: string, tableId: string, converse: Converse): ConstraintType {
  return {
    kind: 'constraint',
    names: [className],
    violations: {},
    async create(mutations, environment) {
      const findings: (Finding & { readonly first: number })[] = [];
      const described = new Map<number, string>();
      let checked = 0;
      let failure: unknown;
      let session: JavaSession | undefined;
      try {
        session = converse([className], tableId, MOST_MS);
        while (checked < mutations.count) {
          const slice = encodeBatches([mutations.slice(checked, sliceEnd(mutations, checked))]);
          const request = { kind: 'check', className, tableId, ...environment, mutations: slice } as const;
          const reply = await askAbout(session, request, 'constraint', 'checked');
          for (const { first, code, description } of reply.findings) {
            if (findings.length < MOST_DESCRIPTIONS || !described.has(code)) described.set(code, description);
            findings.push({ first: checked + first, code, description: described.get(code) ?? description });
          }
          checked += reply.count;
        }
      } catch (error) {
        if (isRetryable(error)) throw error;
        failure = error;
      } finally {
        session?.close();
      }
      const byMutation = groupBy(findings, ({ first }) => first);
      return (first) => {
        if (first >= checked) throw failure;
        return byMutation.get(first) ?? [];
      };
    },
  };
}

function sliceEnd(mutations: EntryBatch, first: number): number {
  const most = Math.min(mutations.count, first + SLICE_ENTRIES);
  let end = first;
  for (let bytes = 0; end < most && bytes < SLICE_BYTES; end++) bytes += mutations.size(end);
  return mutationEnd(mutations, end - 1);
}
