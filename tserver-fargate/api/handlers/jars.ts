// Each jar changes a record or more, so a long list takes several commits. Every one of them checks all that is left to do,
// so a list that is refused is refused before the first. Only the last notes the request as done, and a repeat goes on.

import { firstRepeated } from '../../../lib/base/collections.ts';
import { invalid } from '../../../lib/base/errors.ts';
import { Limiter, mapLimited } from '../../../lib/base/runtime/concurrency.ts';
import type { StoredJar } from '../../../lib/iterators/java/class-path.ts';
import type { Catalog } from '../../../lib/metadata/catalog/catalog.ts';
import { noteDone } from '../../../lib/metadata/catalog/done-requests.ts';
import {
  checkJarListSize,
  findJar,
  nextToAdd,
  REMOVALS_PER_COMMIT,
  setJars,
  withJarsFirst,
  withoutJars,
} from '../../../lib/metadata/catalog/jar-changes.ts';
import type { Transaction } from '../../../lib/metadata/store.ts';
import { JARS } from '../../../lib/metadata/stored/features.ts';
import type { JAR_METHODS } from '../../../lib/rpc/methods/jars.ts';
import type { StagingDeps } from '../../bulk/staging.ts';
import { type LongCalls, longCall } from '../../cluster/long-calls.ts';
import type { Peers } from '../../cluster/peers.ts';
import { ClassesInUse } from '../../jars/classes-in-use.ts';
import { assembleJar, stagedJar } from '../../jars/staged-jars.ts';
import { type Handlers, pacerOf, type Request } from '../handler.ts';

const READS_AT_ONCE = 16;

interface JarDeps extends StagingDeps {
  readonly peers: Peers;
  readonly longCalls: LongCalls;
}

/** The instance's list after the next commit, and after the last. */
interface Plan {
  readonly next: readonly StoredJar[];
  readonly last: readonly StoredJar[];
}

/** `hasBegun` says whether an earlier commit of the request has landed. */
type Planner = (jars: readonly StoredJar[], hasBegun: boolean) => Plan | Promise<Plan>;

function absent(name: string, context: string | undefined, jars: readonly StoredJar[]): Error {
  const placeOf = (each?: string): string => (each === undefined ? 'the default class path' : `the context ${each}`);
  const elsewhere = jars.find(({ file }) => file === name);
  const hint = elsewhere === undefined ? '' : `. There is one in ${placeOf(elsewhere.context)}`;
  return invalid(`There is no jar ${name} in ${placeOf(context)}${hint}`);
}

export function jarHandlers(deps: JarDeps): Handlers<keyof typeof JAR_METHODS> {
  const { runtime, catalogCache, peers, longCalls } = deps;
  const classesInUse = new ClassesInUse(deps.objects);
  // Side by side, all but one would lose each race for the catalog.
  const changes = new Limiter(1);

  async function change(request: Request, plan: Planner): Promise<Record<never, never>> {
    const { deadline } = request;
    const id = request.id();
    const beginning = `${id}-begun`;
    const pacer = pacerOf(deps.yields, request, 'calls', 'The jars could not be checked');
    const commit = async (tx: Transaction, catalog: Catalog): Promise<void> => {
      if (await catalogCache.isDone(id)) return;
      catalog.checkIsNotBeingRestored();
      const hasBegun = await catalogCache.isDone(beginning);
      const { next, last } = await plan(catalog.instance.jars ?? [], hasBegun);
      checkJarListSize(last);
      await classesInUse.checkKeptBy(last, catalog, pacer);
      const nowMs = runtime.clock.wallMs();
      await setJars(tx, catalog.instance, nowMs, next);
      const isLast = next.length === last.length && next.every((jar, i) => jar === last[i]);
      if (isLast || !hasBegun) noteDone(tx, catalog, isLast ? id : beginning, nowMs);
      deadline.check();
    };
    await changes.run(async () => {
      deadline.check();
      while (!(await catalogCache.isDone(id))) await catalogCache.change(undefined, commit, deadline.remainingMs);
    });
    await peers.announceChange();
    return {};
  }

  return {
    async 'extensions.assembleJar'(params, { user, deadline }) {
      (await catalogCache.refresh()).checkFormat(JARS);
      const assemble = async (): Promise<{ file: string }> => ({
        file: await assembleJar(deps, user.id, params.parts, params.name),
      });
      return (await longCalls.poll(longCall('assembleJar', user.id, params), deadline, assemble)) ?? {};
    },

    'extensions.uploadJars'({ jars: uploads, context }, request) {
      const repeated = firstRepeated(uploads.flatMap(({ name, file }) => [name, file]));
      if (repeated !== undefined) throw invalid(`The upload lists ${repeated} twice`);
      return change(request, async (jars) => {
        const left = uploads.filter(({ name, file }) => findJar(jars, { file: name, context })?.name !== file);
        const added = await mapLimited(left, READS_AT_ONCE, async ({ name, file }) => ({
          ...(await stagedJar(deps, request.user.id, file, jars)),
          file: name,
          context,
        }));
        return { next: withJarsFirst(jars, nextToAdd(jars, added)), last: withJarsFirst(jars, added) };
      });
    },

    'extensions.removeJars': ({ names, context }, request) =>
      change(request, (jars, hasBegun) => {
        const left = [...new Set(names)].flatMap((name) => {
          const jar = findJar(jars, { file: name, context });
          if (jar === undefined && !hasBegun) throw absent(name, context, jars);
          return jar ?? [];
        });
        return { next: withoutJars(jars, left.slice(0, REMOVALS_PER_COMMIT)), last: withoutJars(jars, left) };
      }),

    async 'extensions.listJars'() {
      const { jars = [] } = (await catalogCache.refresh()).instance;
      return { jars: jars.map(({ file, context, size }) => ({ name: file, context, size })) };
    },
  };
}
