import { readIfPresent } from '../../lib/host/owner-files.ts';
import { hasSystemCode } from '../../lib/host/system-error.ts';

/** On a system without `/proc`, a process that is stopped counts as running. */
export function processState(pid: number): 'running' | 'stopped' | 'gone' {
  try {
    process.kill(pid, 0);
    const letter = /\) (\w) [^)]*$/.exec(readIfPresent(`/proc/${pid}/stat`) ?? '')?.[1];
    // An orphan that was killed keeps its id until process 1 collects it, which in a container may be never.
    if (letter === 'Z' || letter === 'X') return 'gone';
    return letter === 'T' || letter === 't' ? 'stopped' : 'running';
  } catch (error) {
    return hasSystemCode(error, 'ESRCH') ? 'gone' : 'running';
  }
}
