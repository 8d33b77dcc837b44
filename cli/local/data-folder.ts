import { accessSync, constants, existsSync, mkdirSync, rmSync, statSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { toHex } from '../../lib/base/bytes.ts';
import { invalid, newerFormat } from '../../lib/base/errors.ts';
import { systemRuntime } from '../../lib/base/runtime/system.ts';
import { createOnce, readIfPresent } from '../../lib/host/owner-files.ts';
import { hasSystemCode, reasonOf } from '../../lib/host/system-error.ts';
import { Reserve } from '../../lib/storage/local/reserve.ts';

/** Covers the folder's layout and that of the local adapters' files. What they hold has a version of its own. */
const FOLDER_VERSION = 1;

/** Where a local instance keeps its secrets, its storage, its servers' log and the claim of whoever runs it. */
export class DataFolder {
  readonly path: string;
  readonly rootPasswordFile: string;
  readonly storage: string;
  readonly claims: string;
  readonly logFile: string;
  /** A beacon of `cumulo start`. Each probe of it adds a server. */
  readonly moreServers: string;
  /** Written last, so it also says that the folder has been set up. */
  private readonly secretFile: string;
  private readonly formatFile: string;

  /** Refuses a folder of a newer format, so that nothing can go on to write in one. */
  constructor(path: string) {
    this.path = resolve(path);
    this.rootPasswordFile = join(this.path, 'root-password');
    this.secretFile = join(this.path, 'instance-secret');
    this.storage = join(this.path, 'storage');
    this.claims = join(this.path, 'run');
    this.logFile = join(this.path, 'server.log');
    this.moreServers = join(this.claims, 'more-servers.sock');
    this.formatFile = join(this.path, 'format-version');
    this.checkFormat();
  }

  /** Sets the folder up, with a random root password if none is given. Returns `false` if that was done before. */
  create(rootPassword: string | undefined): boolean {
    if (rootPassword === '') throw invalid('The root password cannot be empty. Leave -p out to get a random one');
    return this.using(() => {
      mkdirSync(this.path, { recursive: true, mode: 0o700 });
      accessSync(this.path, constants.W_OK);
      if (existsSync(this.secretFile)) return false;
      createOnce(this.formatFile, `${FOLDER_VERSION}\n`);
      createOnce(this.rootPasswordFile, `${rootPassword ?? randomPassword()}\n`);
      return createOnce(this.secretFile, `${randomText(32)}\n`);
    });
  }

  checkExists(): void {
    if (this.using(() => statSync(this.secretFile, { throwIfNoEntry: false })) !== undefined) return;
    throw invalid(`There is no instance in ${this.path}\nName one with --data or --url, or run \`cumulo start\``);
  }

  /** `undefined` if the owner has removed the file. */
  rootPassword(): string | undefined {
    return this.read(this.rootPasswordFile);
  }

  keepRootPassword(password: string): void {
    this.using(() => {
      rmSync(this.rootPasswordFile, { force: true });
      createOnce(this.rootPasswordFile, `${password}\n`);
    });
  }

  secret(): string {
    const secret = this.read(this.secretFile);
    if (!secret) throw invalid(`${this.secretFile} is missing or empty. Remove it to get a new one`);
    return secret;
  }

  /** Runs a step that writes a little, and that can be repeated. On a full disk it gets room from the reserve. */
  withRoom<T>(step: () => Promise<T>): Promise<T> {
    return new Reserve(this.storage, systemRuntime().clock).for('upkeep')(0, step);
  }

  /** What to tell the user when the system refuses something in the folder. */
  refusal(error: unknown): Error {
    const reason = hasSystemCode(error, 'EEXIST') ? 'not a directory' : reasonOf(error);
    const cure = hasSystemCode(error, 'ENOSPC', 'EDQUOT')
      ? 'Free a few MiB on its disk, and try again'
      : 'Name a folder that you can write to with --data';
    return invalid(`Cannot use ${this.path}: ${reason}\n${cure}`);
  }

  private checkFormat(): void {
    const version = this.read(this.formatFile)?.trim();
    if (version === undefined) return;
    if (!/^\d+$/.test(version)) throw invalid(`${this.formatFile} is damaged: it should hold a number`);
    if (Number(version) > FOLDER_VERSION) throw newerFormat(`The folder ${this.path}`, Number(version), FOLDER_VERSION);
  }

  private read(file: string): string | undefined {
    return this.using(() => readIfPresent(file))?.replace(/\r?\n$/, '');
  }

  private using<T>(step: () => T): T {
    try {
      return step();
    } catch (error) {
      throw this.refusal(error);
    }
  }
}

export function randomPassword(): string {
  return randomText(16);
}

function randomText(bytes: number): string {
  return toHex(crypto.getRandomValues(new Uint8Array(bytes)));
}
