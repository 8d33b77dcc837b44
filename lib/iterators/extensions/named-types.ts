import { CumuloError, hasCode, invalid, isRetryable, messageOf } from '../../base/errors.ts';
import type { IteratorScope, IteratorSetting } from '../../settings/iterator-setting.ts';
import { builtInConstraint } from '../builtin/constraints.ts';
import type { ConstraintType } from '../constraints/constraint.ts';
import type { Confine, TypeLoader } from '../contract.ts';
import { JavaClasses } from '../java/classes.ts';
import type { JavaPlace } from '../java/place.ts';
import { iteratorFailed } from '../parts/guard.ts';
import { descriptionOf, findIteratorType, type IteratorDescription, isBuiltInIterator } from '../registry.ts';
import { checkIterators, type TypeFinder } from '../stack.ts';
import { type Extensions, isBuiltIn } from './extensions.ts';
import type { ExtensionKind } from './module.ts';

const JAVA_ADVICE =
  'If it is a Java class of your own, upload its jar with cumulo extension upload. The servers then need Java 17 or later';

export interface TypeDescription {
  readonly kind: ExtensionKind;
  readonly help?: IteratorDescription;
  readonly javaSupertypes?: string[];
}

/**
 * What the names of iterators and constraints mean for one piece of work on a table. A name is a built-in type, or else
 * one that an uploaded module exports, or else a Java class. Close it when the work ends.
 */
export class NamedTypes {
  readonly confine: Confine;
  /** Most work names built-in types only. */
  private classes: JavaClasses | undefined;

  constructor(
    private readonly extensions: Extensions,
    private readonly place: JavaPlace,
  ) {
    this.confine = extensions.confine;
  }

  /** Runs `work` with the types, and closes them. */
  static async during<T>(
    extensions: Extensions,
    place: JavaPlace,
    work: (types: NamedTypes) => Promise<T>,
  ): Promise<T> {
    const types = new NamedTypes(extensions, place);
    try {
      return await work(types);
    } finally {
      types.close();
    }
  }

  readonly findIterator: TypeFinder = (type) => {
    if (isBuiltInIterator(type)) return findIteratorType(type);
    if (this.isJava(type)) return this.java.iterator(type);
    try {
      return this.extensions.findIterator(type);
    } catch (error) {
      throw withJavaAdvice(type, error);
    }
  };

  readonly loadIterator: TypeLoader = (type) =>
    this.isJava(type) ? this.java.loadIterator(type) : this.extensions.loadIterator(type);

  async loadConstraint(type: string): Promise<ConstraintType> {
    if (this.isJava(type)) return this.java.constraint(type);
    return builtInConstraint(type) ?? this.extensions.load('constraint', type);
  }

  /** Whether a scan must let it return any keys, and take any time. */
  needsLeniency(type: string): boolean {
    return isBuiltInIterator(type) ? findIteratorType(type).needsLeniency === true : this.isJava(type);
  }

  /**
   * Fails if the type is unknown or its options are bad. A Java iterator is not run, since it may have effects or take
   * minutes. It is only asked about its options, and only if it `validates`, because Accumulo's own calls never ask.
   */
  async checkIterator(iterator: IteratorSetting, scope: IteratorScope, { validates = false } = {}): Promise<void> {
    const { name, type, options = {} } = iterator;
    if (!this.isJava(type)) return checkIterators([iterator], scope, this.place.properties, this.findIterator);
    await this.java.find('iterator', type, validates ? options : undefined).catch((cause) => {
      throw isRetryable(cause) ? cause : iteratorFailed(name, cause);
    });
  }

  async checkConstraint(type: string): Promise<void> {
    if (this.isJava(type)) await this.java.find('constraint', type);
    else await this.loadConstraint(type).catch((error) => Promise.reject(withJavaAdvice(type, error)));
  }

  /** Loads those of the types that are Java classes, and runs none. */
  async loadJavaClasses(types: readonly string[]): Promise<void> {
    for (const type of types) if (this.isJava(type)) await this.java.describe(type, 'class', {});
  }

  async describe(type: string): Promise<TypeDescription> {
    if (this.isJava(type)) {
      const {
        kinds: [kind],
        supertypes,
        help,
      } = await this.java.describe(type, 'iterator or constraint', { wantsHelp: true });
      if (kind === undefined) throw invalid(`The class ${type} is neither an iterator nor a constraint`);
      return { kind, help: descriptionOf({ names: [type], help }), javaSupertypes: [...supertypes] };
    }
    const kind = builtInConstraint(type) === undefined ? (this.extensions.kindOf(type) ?? 'iterator') : 'constraint';
    if (kind !== 'iterator') return { kind };
    // Unlike loading, this gives advice about an unknown name.
    this.findIterator(type);
    return { kind, help: descriptionOf(await this.loadIterator(type)) };
  }

  /** How many sessions it has with the Java host. */
  get sessions(): number {
    return this.classes?.sessions.count ?? 0;
  }

  close(): void {
    this.classes?.close();
  }

  private get java(): JavaClasses {
    this.classes ??= new JavaClasses(this.extensions.java, this.place);
    return this.classes;
  }

  private isJava(type: string): boolean {
    return !isBuiltIn(type) && this.extensions.kindOf(type) === undefined && this.java.areAny;
  }
}

function withJavaAdvice(type: string, error: unknown): unknown {
  const mayBeUsers = type.includes('.') && !type.startsWith('org.apache.accumulo.core.');
  if (!mayBeUsers || !hasCode(error, 'INVALID_ARGUMENT')) return error;
  return new CumuloError(error.code, `${messageOf(error).replace(/(?<![.?])$/, '.')} ${JAVA_ADVICE}`);
}
