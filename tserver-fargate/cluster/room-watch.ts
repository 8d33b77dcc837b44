import type { Room } from '../../lib/storage/ports.ts';
import type { Problems } from './problems.ts';

const TAKING_WRITES = 'Taking writes';

/** Call it regularly. A lack of room is then a problem for as long as it lasts, whether or not anyone tries to write. */
export function reviewRoom(room: Room | undefined, problems: Problems): void {
  try {
    room?.check(0);
    problems.clear(TAKING_WRITES);
  } catch (error) {
    problems.report(TAKING_WRITES, error);
  }
}
