import { CumuloError } from '../../base/errors.ts';
import { LEASES } from '../leases.ts';
import type { MetadataStore, Transaction } from '../store.ts';
import { FIRST_FORMAT, NEWEST_FORMAT } from '../stored/envelope.ts';
import type { Catalog } from './catalog.ts';
import { INSTANCE } from './records.ts';

/**
 * Raises the instance's format to the newest, provided that every live server knows it. An older server that starts
 * between the check and the commit does no harm: it refuses any newer value, and ends at its next look at the catalog.
 */
export async function raiseFormat(store: MetadataStore, tx: Transaction, { instance }: Catalog): Promise<void> {
  if (instance.format === NEWEST_FORMAT) return;
  const older = (await store.list(LEASES)).filter(({ newestFormat = FIRST_FORMAT }) => newestFormat < NEWEST_FORMAT);
  if (older.length > 0) {
    const urls = older.map(({ url }) => url).join(', ');
    throw new CumuloError(
      'UNSUPPORTED',
      `Servers that do not know format ${NEWEST_FORMAT} still run: ${urls}. Finish the deploy or stop them, and try again`,
    );
  }
  tx.put(INSTANCE, { ...instance, format: NEWEST_FORMAT });
}
