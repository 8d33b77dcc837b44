import { FAMILY, QUALIFIER } from '../../data/batch.ts';
import { Key } from '../../data/key.ts';
import type { IteratorType } from '../contract.ts';
import { encodeEntries } from '../encodings/whole-row.ts';
import { maxBufferBytes } from '../options.ts';
import { gather, rowKey, summarized } from '../parts/groups.ts';
import { CORE, classNames, USER } from './names.ts';

function encodingWhole(depth: 'row' | 'family', keyOf: (first: Key) => Key): IteratorType['create'] {
  return (source, options, environment) => {
    const maxBytes = maxBufferBytes(options);
    return summarized(source, environment, {
      depth,
      keyOf,
      *valueOf(cursor, end) {
        return encodeEntries(yield* gather(cursor, end, maxBytes), depth === 'row' ? FAMILY : QUALIFIER);
      },
    });
  };
}

const wholeRow: IteratorType = {
  names: classNames('WholeRowIterator', USER, CORE),
  keepsOrder: true,
  create: encodingWhole('row', rowKey),
};

const wholeFamily: IteratorType = {
  names: classNames('WholeColumnFamilyIterator', USER),
  help: {
    defaultName: 'wholecolumnfamilyiterator',
    description: 'WholeColumnFamilyIterator makes one entry of each family of each row',
  },
  keepsOrder: true,
  create: encodingWhole('family', ({ row, family }) => new Key(row, family)),
};

const familyCounter: IteratorType = {
  names: classNames('ColumnFamilyCounter', CORE),
  keepsOrder: true,
  create: (source, _options, environment) =>
    summarized(source, environment, {
      depth: 'family',
      keyOf: ({ row, family, timestamp }) => new Key(row, family, '', '', timestamp),
      *valueOf(cursor, end) {
        let count = 0;
        for (let part = yield* cursor.take(undefined, end); part; part = yield* cursor.take(undefined, end))
          count += part.count;
        return String(count);
      },
    }),
};

export const SUMMARIES: readonly IteratorType[] = [wholeRow, wholeFamily, familyCounter];
