// What the engine asks of the *Java host*, which is the process that runs users' Java classes.
//
// A *session* is one conversation with it, in which the two sides take turns. The host answers a request with its result,
// or with a question of its own, such as for more of the entries below its iterators. The next request is then the answer.
// Messages are plain data, because those of a flush or a compaction pass between threads.

import { CumuloError } from '../../base/errors.ts';
import type { IteratorScope } from '../../settings/iterator-setting.ts';
import type { Properties } from '../../settings/settings.ts';
import type { ConstraintEnvironment } from '../constraints/constraint.ts';
import type { FamilySelection, IteratorHelp } from '../contract.ts';
import type { ClassPath } from './class-path.ts';

export interface JavaSeek {
  /** One encoded range. */
  readonly range: Uint8Array;
  readonly families: FamilySelection;
}

interface Entries {
  readonly kind: 'entries';
  /** An encoded batch. */
  readonly entries: Uint8Array;
  /** Whether the range has no more. */
  readonly areLast: boolean;
}

export type JavaRequest =
  | {
      readonly kind: 'describe';
      readonly className: string;
      readonly wantsHelp: boolean;
      readonly toValidate?: Properties;
    }
  | (ConstraintEnvironment & {
      readonly kind: 'check';
      readonly className: string;
      readonly tableId: string;
      /** An encoded batch. */
      readonly mutations: Uint8Array;
    })
  | {
      /** Makes a chain of iterators, lowest first, and seeks it. */
      readonly kind: 'iterate';
      readonly layers: readonly { readonly className: string; readonly options: Properties }[];
      /** Whether the host may serve a seek of its source by skipping entries that it has already. */
      readonly maySkip: boolean;
      readonly scope: IteratorScope;
      readonly fullCompaction: boolean;
      readonly isUserCompaction: boolean;
      readonly authorizations: readonly Uint8Array[];
      readonly tableId: string;
      readonly tableName: string;
      readonly seek: JavaSeek;
    }
  | { readonly kind: 'seek'; readonly seek: JavaSeek }
  | { readonly kind: 'more' }
  | Entries
  | { readonly kind: 'properties'; readonly properties: Properties };

export type JavaReply =
  | {
      readonly kind: 'described';
      /** The class itself, and all that it extends and implements. */
      readonly supertypes: readonly string[];
      readonly isValid: boolean;
      readonly help?: IteratorHelp;
    }
  | {
      readonly kind: 'checked';
      /** How many of the batch's entries it got through. */
      readonly count: number;
      readonly findings: readonly { readonly first: number; readonly code: number; readonly description: string }[];
    }
  | Entries
  /** `source` numbers the copies that the iterators have made of their source. */
  | { readonly kind: 'seek'; readonly source: number; readonly seek: JavaSeek }
  | { readonly kind: 'more'; readonly source: number }
  | { readonly kind: 'properties' }
  /** There is no such class, or it is of another kind. */
  | { readonly kind: 'missing'; readonly className: string }
  | JavaFailure;

export interface JavaFailure {
  readonly kind: 'failed';
  /** As the rest of a sentence that begins with the class. */
  readonly what: string;
  /** The classes that were on the stack, innermost first, if that is known. */
  readonly classes: readonly string[];
}

export interface JavaOpening {
  readonly classPath: ClassPath;
  /** The same for sessions that run the same classes in the same way. */
  readonly subject: string;
  /** How long the host may take over one reply. */
  readonly limitMs: number;
}

export interface JavaSession {
  /** What a class does wrong is a reply. An error that can be retried means that the host is down or busy. */
  exchange(request: JavaRequest): Promise<JavaReply>;
  /** Stops its classes. An exchange that is under way fails. */
  close(): void;
}

export interface JavaHost {
  open(opening: JavaOpening): JavaSession;
}

export const NO_JAVA_HOST: JavaHost = {
  open() {
    throw new CumuloError('UNSUPPORTED', 'an instance in memory cannot run Java classes. Use startMiniCluster');
  },
};

/** The sessions of one piece of work. Java's iterators have no `close`, so the work's owner ends them all. */
export class JavaSessions implements JavaHost {
  private readonly sessions = new Set<JavaSession>();
  private isClosed = false;

  constructor(private readonly host: JavaHost) {}

  get count(): number {
    return this.sessions.size;
  }

  open(opening: JavaOpening): JavaSession {
    if (this.isClosed) throw sessionClosed();
    const session = this.host.open(opening);
    this.sessions.add(session);
    return {
      exchange: (request) => session.exchange(request),
      close: () => {
        if (this.sessions.delete(session)) session.close();
      },
    };
  }

  close(): void {
    this.isClosed = true;
    for (const session of this.sessions) session.close();
    this.sessions.clear();
  }
}

/** It can be retried, so that nothing takes it for a failure of the classes. */
export function sessionClosed(): CumuloError {
  return new CumuloError('UNAVAILABLE', 'The work of some Java classes was given up');
}
