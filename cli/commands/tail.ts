import { Range } from '../../lib/data/range.ts';
import { note, print } from '../printing/output.ts';
import { type ConnectionOptions, withClient } from '../support/connection.ts';

export interface TailOptions extends ConnectionOptions {
  readonly from: string;
  readonly prefix?: string;
  readonly authorizations?: string;
  readonly cursors?: boolean;
  readonly follow: boolean;
}

/** JSON leaves these as they are, and a terminal may act on them. */
const CONTROLS = /[\u007f-\u009f\u2028\u2029\u202a-\u202e\u2066-\u2069]/g;

function escaped(character: string): string {
  return `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`;
}

export function tail(table: string, options: TailOptions): Promise<void> {
  const { from, prefix, follow } = options;
  const authorizations = (options.authorizations ?? '').split(',').filter((each) => each.trim() !== '');
  return withClient(
    options,
    async (client) => {
      const feed = client.changes(table, {
        from,
        follow,
        authorizations,
        range: prefix === undefined ? undefined : Range.prefix(prefix),
      });
      await feed.ready();
      if (follow) note(`Following the changes of ${table}`);
      for await (const change of feed) {
        const line = { ...change.toJSON(), cursor: options.cursors ? feed.cursor() : undefined };
        await print(`${JSON.stringify(line).replace(CONTROLS, escaped)}\n`);
      }
    },
    { create: false },
  );
}
