import { DELETED, type EntryBatch } from '../../data/batch.ts';
import type { Properties } from '../../settings/settings.ts';
import type {
  Confine,
  EntryIterator,
  IteratorEnvironment,
  IteratorHelp,
  IteratorType,
  Predicate,
} from '../contract.ts';
import { flag } from '../options.ts';
import { Selection } from './layer.ts';

export const NEGATE_HELP = { negate: 'true to keep what the filter would drop, and drop the rest (default false)' };

export function filtered(
  source: EntryIterator,
  options: Properties,
  accepts: Predicate,
  confine?: Confine,
): EntryIterator {
  const negate = flag(options, 'negate');
  const select = (batch: EntryBatch): EntryBatch =>
    batch.filter((entry) => batch.has(entry, DELETED) || accepts(batch, entry) !== negate);
  return new Selection(source, confine ? (batch) => confine(() => select(batch)) : select);
}

/** A filter takes the option `negate`, and passes every delete marker. */
export function filterType(
  names: readonly string[],
  help: IteratorHelp,
  create: (options: Properties, environment: IteratorEnvironment) => Predicate,
): IteratorType {
  return {
    kind: 'iterator',
    names,
    help: { ...help, options: { ...NEGATE_HELP, ...help.options } },
    keepsOrder: true,
    byCell: true,
    create: (source, options, environment) =>
      filtered(source, options, create(options, environment), environment.confine),
  };
}
