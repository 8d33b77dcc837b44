import { invalid } from '../../base/errors.ts';
import { abortable } from '../../base/runtime/waiting.ts';
import { type Properties, Settings } from '../../settings/settings.ts';
import { selectedCells } from '../combining/combiner.ts';
import type { ConstraintType } from '../constraints/constraint.ts';
import type { ChainMaker, IteratorHelp, IteratorType } from '../contract.ts';
import { OrderCheck, RangeClip } from '../parts/order.ts';
import { JavaChain } from './chain.ts';
import { classPathOf, contextOf, hasClassPath, type StoredJar } from './class-path.ts';
import { javaConstraint } from './constraint.ts';
import { askAbout, type Converse } from './conversation.ts';
import { type JavaHost, JavaSessions } from './host.ts';
import type { JavaPlace } from './place.ts';

const ITERATORS = 'org.apache.accumulo.core.iterators';
const KINDS = {
  iterator: [`${ITERATORS}.SortedKeyValueIterator`],
  constraint: [
    'org.apache.accumulo.core.data.constraints.Constraint',
    'org.apache.accumulo.core.constraints.Constraint',
  ],
};
/** Their subclasses work on one entry, cell or row at a time. */
const WITHIN_ROWS = ['Filter', 'Combiner', 'user.RowFilter', 'user.RowEncodingIterator'].map(
  (name) => `${ITERATORS}.${name}`,
);
const MOST_SESSIONS = 64;

export interface JavaSetup {
  readonly host: JavaHost;
  jars(): readonly StoredJar[];
}

export interface JavaClass {
  readonly kinds: readonly (keyof typeof KINDS)[];
  readonly supertypes: readonly string[];
  readonly help?: IteratorHelp;
}

/** The Java classes that one piece of work can name. */
export class JavaClasses {
  readonly sessions: JavaSessions;
  private readonly context: string | undefined;

  constructor(
    private readonly setup: JavaSetup,
    private readonly place: JavaPlace,
  ) {
    this.sessions = new JavaSessions(setup.host);
    this.context = place.context ?? contextOf(place.properties);
  }

  /** Until there are any, no name is taken for that of a class, and so no JVM is started. */
  get areAny(): boolean {
    return this.context !== undefined || hasClassPath(this.setup.jars(), this.place.properties);
  }

  /** Whether the class exists shows only when the iterator is first read. */
  iterator(className: string): IteratorType {
    const { chain } = this;
    return {
      names: [className],
      chain,
      create: (source, options, environment) =>
        chain(source, [{ priority: 1, name: className, type: className, options }], environment, false),
    };
  }

  /** As `iterator`, with what the class's ancestry says of it. */
  async loadIterator(className: string): Promise<IteratorType> {
    const { supertypes } = await this.find('iterator', className);
    // What it can decode is not known, so it has no reducers.
    const combiner = { cells: selectedCells, reducers: () => () => undefined };
    return {
      ...this.iterator(className),
      spansRows: !WITHIN_ROWS.some((name) => supertypes.includes(name)),
      combiner: supertypes.includes(`${ITERATORS}.Combiner`) ? combiner : undefined,
    };
  }

  constraint(className: string): ConstraintType {
    return javaConstraint(className, this.place.tableId, this.converse);
  }

  /** Throws unless there is such a class of that kind, and it finds the options valid. */
  async find(kind: keyof typeof KINDS, className: string, toValidate?: Properties): Promise<JavaClass> {
    const found = await this.describe(className, kind, { toValidate });
    if (!found.kinds.includes(kind)) throw invalid(`the class ${className} is no ${kind}`);
    return found;
  }

  async describe(
    className: string,
    role: string,
    { wantsHelp = false, toValidate }: { readonly wantsHelp?: boolean; readonly toValidate?: Properties },
  ): Promise<JavaClass> {
    const session = this.converse([className]);
    const request = { kind: 'describe', className, wantsHelp, toValidate } as const;
    const { supertypes, isValid, help } = await askAbout(session, request, role, 'described').finally(session.close);
    if (!isValid) throw invalid(`${className} says that its options are not valid`);
    const kinds = ['iterator', 'constraint'] as const;
    return { kinds: kinds.filter((kind) => KINDS[kind].some((name) => supertypes.includes(name))), supertypes, help };
  }

  close(): void {
    this.sessions.close();
  }

  private readonly chain: ChainMaker = (source, settings, environment, isSourceByCell) => {
    const { place, converse } = this;
    const chain = new JavaChain(source, { settings, environment, isSourceByCell, place, converse });
    return environment.isLenient ? chain : new RangeClip(new OrderCheck(chain));
  };

  private readonly converse: Converse = (classNames, variant, mostMs = Number.POSITIVE_INFINITY) => {
    const { setup, place, context, sessions } = this;
    if (sessions.count >= MOST_SESSIONS) throw invalid(`more than ${MOST_SESSIONS} copies of it are in use at once`);
    const session = sessions.open({
      classPath: classPathOf(setup.jars(), place.properties, context),
      subject: JSON.stringify([context, classNames, variant]),
      limitMs: Math.min(mostMs, new Settings(place.properties).get('tserver.java.timeout')),
    });
    return { ...session, exchange: (request) => abortable(session.exchange(request), place.deadline?.signal) };
  };
}
