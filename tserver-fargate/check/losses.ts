// A loss is data that an instance refers to and can never read again. Each kind has a source, which finds such losses and
// gives them up. What is the same for all kinds is here: the limit of a listing, the order, and the audit.

import { KiB } from '../../lib/base/limits.ts';
import { pack } from '../../lib/base/packing.ts';
import type { Catalog } from '../../lib/metadata/catalog/catalog.ts';
import type { FormatNeed } from '../../lib/metadata/stored/codec.ts';
import type { Loss } from '../../lib/rpc/methods/check.ts';
import type { Examination } from './examination.ts';

/** A report is stored in one record, together with its problems. */
const MAX_LISTING_BYTES = 128 * KiB;

export interface LossSource {
  /** The stored format without which its losses cannot be given up. */
  readonly needs?: FormatNeed;
  /** Changes nothing. */
  find(examination: Examination): Promise<Loss[]>;
  /** Gives up those of the losses that still are lost, and returns them. They are some of what `find` last returned. */
  giveUp(losses: readonly Loss[]): Promise<Loss[]>;
  /** What the same request gave up on a server that then died. */
  resume?(): Promise<Loss[]>;
}

/** The fields of a loss that say whose it is. */
export function ownerOfLoss(
  catalog: Catalog,
  tableId: string,
): Pick<Loss, 'table' | 'tableId' | 'snapshot' | 'deleted'> {
  const { name, record } = catalog.anyTable(tableId);
  const deleted = record.state === 'dropped' || undefined;
  return { table: name, tableId, snapshot: catalog.snapshotOf(tableId)?.name, deleted };
}

/** The first of the losses, as many as a report can hold. */
export function listable(losses: readonly Loss[]): Loss[] {
  let bytes = 0;
  return losses.filter((loss) => {
    bytes += pack(loss).length;
    return bytes <= MAX_LISTING_BYTES;
  });
}

/**
 * Gives up the losses of one source after another, and returns them. It takes no more than the report can list beside the
 * `earlier` ones. `audit` hears of each loss before it is given up, so that no crash leaves one unrecorded.
 */
export async function acceptLosses(
  catalog: Catalog,
  sources: readonly LossSource[],
  examination: Examination,
  earlier: readonly Loss[],
  audit: (loss: Loss) => void,
): Promise<Loss[]> {
  const found: Loss[][] = [];
  for (const source of sources) {
    const losses = await source.find(examination);
    if (losses.length > 0) catalog.checkFormat(source.needs);
    found.push(losses);
  }
  const listed = new Set(listable([...earlier, ...found.flat()]));
  const givenUp: Loss[] = [];
  for (const [i, source] of sources.entries()) {
    const accepted = found[i].filter((loss) => listed.has(loss));
    for (const loss of accepted) audit(loss);
    givenUp.push(...(await source.giveUp(accepted)));
  }
  return givenUp;
}
