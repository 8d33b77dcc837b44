// Runs a Node program that serves, and stops it once it says that it is ready.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { createInterface } from 'node:readline';

const child = spawn(process.execPath, process.argv.slice(2), { stdio: ['ignore', 'pipe', 'inherit'] });
createInterface(child.stdout).on('line', (line) => {
  console.log(line);
  if (line.includes(' is ready at ')) child.kill('SIGTERM');
});
const [status] = await once(child, 'close');
process.exitCode = status ?? 1;
