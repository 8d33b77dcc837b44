import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { appendFileSync } from 'node:fs';
import { connect } from '../../dist/lib/client/index.js';
import { run } from '../java/tools.mjs';
import { CUMULO, ENVIRONMENT } from '../junit/environment.mjs';

const PASSWORD = 'secret';
/** The developer's own variables could name another instance or user. */
const env = Object.fromEntries(
  Object.entries(ENVIRONMENT).filter(([name]) => !/^CUMULO_(URL|USER|TOKEN|IAM)$/.test(name)),
);

/** `cumulo start` with a bridge, on loopback. What it prints is added to the file `log`. */
export class Instance {
  log;
  /** Logged in as root. */
  client;
  /** As `host:port`. */
  bridge;
  #url;
  #process;
  #ended;

  async start({ data, files, servers }) {
    const flags = ['--data', data, '--port', '0', '--servers', `${servers}`, '--password', PASSWORD];
    const bridgeFlags = ['--bridge-port', '0', '--bridge-files', files];
    this.#process = spawn(process.execPath, [CUMULO, 'start', ...flags, ...bridgeFlags], { env });
    this.#ended = once(this.#process, 'close');
    const outputs = [this.#process.stdout, this.#process.stderr];
    for (const output of outputs) output.on('data', (chunk) => appendFileSync(this.log, chunk));
    [this.#url, this.bridge] = await Promise.all([
      this.#printed(outputs, /Cumulo is ready at (\S+)\n/),
      this.#printed(outputs, /bridge is ready at (\S+)\n/),
    ]);
    this.client = await connect({ url: this.#url, password: PASSWORD });
  }

  #printed(outputs, pattern) {
    return new Promise((resolve, reject) => {
      let text = '';
      const read = (chunk) => {
        text += chunk;
        const match = pattern.exec(text);
        if (!match) return;
        for (const output of outputs) output.off('data', read);
        resolve(match[1]);
      };
      for (const output of outputs) output.on('data', read);
      this.#ended.then(() => reject(new Error(`cumulo start ended before it was ready:\n${text}`)), reject);
    });
  }

  /** Runs a `cumulo` command on this instance, as root. */
  command(...words) {
    return run(process.execPath, [CUMULO, ...words, '--url', this.#url, '--password', PASSWORD], { env });
  }

  async stop() {
    await this.client?.close();
    this.#process?.kill('SIGTERM');
    await this.#ended;
  }
}
