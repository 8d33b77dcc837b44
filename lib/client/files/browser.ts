// Takes the place of index.ts, through the `browser` field of package.json.
import { CumuloError } from '../../base/errors.ts';

function needsFiles(): never {
  throw new CumuloError('UNSUPPORTED', 'There is no file system here. `client.bulk` imports without one');
}

export { needsFiles as exportTable, needsFiles as importDirectory, needsFiles as importTable };
