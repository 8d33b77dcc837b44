// The Java host of one server, and who is to blame when it ends.
//
// A JVM cannot stop a thread or take back what a class holds. So when a class exits, fills the heap or does not stop,
// the whole host ends, and the other sessions fail with an error that makes their work be repeated in the next host. The
// guilty session must fail for good, or its repeats would end one host after another.
//
// The host sees which thread called `System.exit`, and a hang is known by its session. But any thread may be the one that
// finds the heap full, and nothing tells who caused a crash. Such an end is a *strike* against that thread's session, or
// against each that was running. Sessions that run the same classes in the same way share their strikes, until one of
// them ends well. An innocent class therefore fails only if it is caught up in several ends in a row.

import { createHash } from 'node:crypto';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { LRUCache } from 'lru-cache';
import { CumuloError } from '../../lib/base/errors.ts';
import type { Runtime } from '../../lib/base/runtime/runtime.ts';
import type { JavaHost, JavaOpening, JavaSession } from '../../lib/iterators/java/host.ts';
import type { ObjectStore } from '../../lib/storage/ports.ts';
import { JarFolder } from './jar-folder.ts';
import { Launcher } from './launcher.ts';
import { LocalSession } from './local-session.ts';

const STRIKES = 3;
const LOOK_EVERY_MS = 1000;
/** Each holds a thread. */
const MOST_SESSIONS = 256;
/** So that one setting that hangs leaves room for the others. */
const MOST_SESSIONS_OF_SUBJECT = MOST_SESSIONS / 2;

interface Parts {
  readonly folder: string;
  readonly launcher: Launcher;
  readonly jars: JarFolder;
}

export class LocalJavaHost implements JavaHost {
  private readonly subjects = new Map<LocalSession, string>();
  private readonly strikes = new LRUCache<string, Set<Promise<unknown>>>({ max: 1000 });
  /** Made when they are first needed, which on most servers is never. */
  private parts: Parts | undefined;
  private lookedMs = 0;
  private sessionCount = 0;
  private isClosed = false;

  constructor(
    private readonly runtime: Runtime,
    private readonly objects: ObjectStore,
    private readonly memoryBytes: number,
  ) {}

  open(opening: JavaOpening): JavaSession {
    const { subjects, strikes } = this;
    const subject = createHash('sha256').update(opening.subject).digest('base64');
    if (this.isClosed) throw new CumuloError('UNAVAILABLE', 'The server is stopping');
    const alike = [...subjects.values()].filter((each) => each === subject).length;
    if (subjects.size >= MOST_SESSIONS || alike >= MOST_SESSIONS_OF_SUBJECT)
      throw new CumuloError('BUSY', 'The server is running too many Java iterators and constraints');

    const parts = this.wholeParts();
    this.sessionCount = (this.sessionCount + 1) | 0;
    const session = new LocalSession(this.sessionCount, opening, {
      ...parts,
      clock: this.runtime.clock,
      strike(ending) {
        const endings = strikes.get(subject) ?? new Set();
        if (endings.size < STRIKES) strikes.set(subject, endings.add(ending));
        return endings.size >= STRIKES;
      },
      onClose(endedWell) {
        subjects.delete(session);
        if (endedWell) strikes.delete(subject);
      },
    });
    subjects.set(session, subject);
    return session;
  }

  close(): void {
    this.isClosed = true;
    for (const session of this.subjects.keys()) session.close();
    this.dropParts();
  }

  /** Many systems delete temporary files that have not been used for some days. */
  private wholeParts(): Parts {
    const nowMs = this.runtime.clock.monotonicMs();
    if (this.parts !== undefined && nowMs - this.lookedMs >= LOOK_EVERY_MS) {
      this.lookedMs = nowMs;
      if (!this.parts.jars.isWhole || this.parts.launcher.hasLostSocket) this.dropParts();
    }
    this.parts ??= this.makeParts();
    return this.parts;
  }

  private dropParts(): void {
    if (this.parts === undefined) return;
    this.parts.launcher.close();
    rmSync(this.parts.folder, { recursive: true, force: true, maxRetries: 3 });
    this.parts = undefined;
  }

  private makeParts(): Parts {
    const { runtime, objects, memoryBytes } = this;
    // Only this user can enter it. Whoever reaches the socket can have any code run.
    const folder = mkdtempSync(join(tmpdir(), 'cumulo-java-'));
    const launcher = new Launcher(runtime, { folder, memoryBytes });
    return { folder, launcher, jars: new JarFolder(objects, runtime.clock, folder) };
  }
}
