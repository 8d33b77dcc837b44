import { invalid } from '../lib/base/errors.ts';
import type { Properties } from '../lib/settings/settings.ts';
import { wholeNumber, wholeUnits } from './checks.ts';
import type { CumuloProps } from './props.ts';

const HOURS_IN_A_YEAR = 8760;

/** The user's `properties`, and those that `snapshots` and `undeleteWindow` stand for. */
export function withSnapshotProperties({ properties = {}, snapshots, undeleteWindow }: CumuloProps): Properties {
  const all = { ...properties };
  const set = (prop: string, key: string, value: string): void => {
    if (key in properties) throw invalid(`Remove ${key} from properties: ${prop} sets it`);
    all[key] = value;
  };
  if (snapshots !== undefined) {
    const hours = wholeUnits('snapshots.every', snapshots.every, 'hours', 1, HOURS_IN_A_YEAR);
    set('snapshots.every', 'master.snapshot.interval', `${hours}h`);
  }
  if (snapshots?.keep !== undefined) {
    set('snapshots.keep', 'master.snapshot.keep', `${wholeNumber('snapshots.keep', snapshots.keep, 1, 900)}`);
  }
  if (undeleteWindow !== undefined) {
    const hours = wholeUnits('undeleteWindow', undeleteWindow, 'hours', 0, HOURS_IN_A_YEAR);
    set('undeleteWindow', 'table.undelete.window', `${hours}h`);
  }
  return all;
}
