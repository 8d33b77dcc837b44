// Finds the longest stretch for which a server's thread computes without answering, on a thread of the fuzzer's own.
//
// It keeps one `GET /health` in flight, and reads the serving thread's CPU time as it waits. A reading counts only if the
// answer has still not come after it was taken. So a busy machine, which delays the server or this prober, cannot add to it.
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { connect } from 'node:net';
import { setImmediate, setTimeout as sleep } from 'node:timers/promises';
import { workerData } from 'node:worker_threads';

const { port, pid, longestMs } = workerData as { port: number; pid: number; longestMs: Int32Array };
const cpuMs = (): number => Number.parseInt(readFileSync(`/proc/${pid}/task/${pid}/schedstat`, 'latin1'), 10) / 1e6;

const socket = connect({ port, host: '127.0.0.1', noDelay: true });
await once(socket, 'connect');
let answered = false;
socket.on('data', () => {
  answered = true;
});
for (;;) {
  answered = false;
  socket.write('GET /health HTTP/1.1\r\nhost: localhost\r\n\r\n');
  const sentAtMs = cpuMs();
  while (!answered) {
    await sleep(5);
    const heldMs = cpuMs() - sentAtMs;
    // This lets the socket be read.
    await setImmediate();
    if (!answered && heldMs > Atomics.load(longestMs, 0)) Atomics.store(longestMs, 0, heldMs);
  }
}
