import { BytesMemo } from '../../base/bytes-memo.ts';
import { VISIBILITY } from '../../data/batch.ts';
import { labelEvaluator } from '../../data/visibility.ts';
import type { IteratorType } from '../contract.ts';
import { flag, parseAuthorizations } from '../options.ts';
import { filterType } from '../parts/filter.ts';
import { labelVerdict } from '../parts/labels.ts';
import { classNames, USER } from './names.ts';

const requireVisibility = filterType(
  classNames('ReqVisFilter', USER),
  { defaultName: 'reqvis', description: 'ReqVisFilter hides entries without a visibility label' },
  () => (batch, entry) => batch.end(entry, VISIBILITY) > batch.start(entry, VISIBILITY),
);

const visibility = filterType(
  classNames('VisibilityFilter', USER),
  {
    defaultName: 'visibilityFilter',
    description: 'VisibilityFilter keeps entries whose labels the given authorizations satisfy',
    options: {
      filterInvalid: 'true to drop only malformed labels, and ignore auths (default false)',
      auths: 'the authorizations, with commas between (default none)',
    },
  },
  (options) => {
    const onlyMalformed = flag(options, 'filterInvalid');
    const evaluate = labelEvaluator(onlyMalformed ? [] : parseAuthorizations(options.auths ?? ''));
    const verdicts = new BytesMemo((label) => labelVerdict(evaluate, label));
    return (batch, entry) => {
      const verdict = verdicts.get(batch.bytes, batch.start(entry, VISIBILITY), batch.end(entry, VISIBILITY));
      return onlyMalformed ? verdict !== 'malformed' : verdict === 'satisfied';
    };
  },
);

export const LABEL_FILTERS: readonly IteratorType[] = [requireVisibility, visibility];
