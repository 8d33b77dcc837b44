import type { Client } from '../../../lib/client/client.ts';
import type { IteratorSetting } from '../../../lib/settings/iterator-setting.ts';

export interface Query {
  readonly client: Client;
  readonly columns: readonly { readonly family: Uint8Array; readonly qualifier?: Uint8Array }[];
  readonly authorizations: readonly Uint8Array[];
  readonly iterators: readonly IteratorSetting[];
  readonly context: string | undefined;
  readonly isolated: boolean;
  /** Of the bridge, for the metadata. */
  readonly address: string;
}
