import { ownBytes } from '../../base/bytes.ts';
import { firstRepeated } from '../../base/collections.ts';
import { invalid } from '../../base/errors.ts';
import { mapLimited } from '../../base/runtime/concurrency.ts';
import { jarContext, jarNames } from '../../rpc/methods/jars.ts';
import { parsePart } from '../../rpc/methods.ts';
import { until } from '../polling.ts';
import type { CallOptions, Session } from '../session.ts';
import { uploadParts } from '../writing/bulk.ts';

const JARS_AT_ONCE = 4;

export interface JarUpload {
  /** Such as `app.jar`. */
  readonly name: string;
  /** All its bytes, or a stream of them. */
  readonly content: AsyncIterable<Uint8Array> | Iterable<Uint8Array> | Uint8Array;
}

export interface JarOptions extends CallOptions {
  /** The name of a class loader context. Without one, the jars are those of the default class path, which every table sees. */
  readonly context?: string;
}

export interface UploadedJar {
  readonly name: string;
  /** Unset for the default class path. */
  readonly context?: string;
  /** In bytes. */
  readonly size: number;
}

/** @internal */
export async function uploadJars(session: Session, jars: readonly JarUpload[], options: JarOptions): Promise<void> {
  const { context, signal } = options;
  // The server would say the same, but only after all the bytes had been sent.
  const names = jars.map(({ name }) => name);
  parsePart('extensions.uploadJars', 'jars', jarNames, names);
  parsePart('extensions.uploadJars', 'context', jarContext, context);
  const repeated = firstRepeated(names);
  if (repeated !== undefined) throw invalid(`Two of the jars are named ${repeated}`);
  const own = jars.map(({ name, content }) => {
    if (typeof content !== 'object' || !(Symbol.iterator in Object(content) || Symbol.asyncIterator in Object(content)))
      throw invalid(`Give the content of ${name} as bytes, or as a stream of them`);
    return { name, content: content instanceof Uint8Array ? ownBytes(content) : content };
  });

  let hasFailed = false;
  const staged = await mapLimited(own, JARS_AT_ONCE, async (jar) => {
    if (hasFailed) return [];
    return stageJar(session, jar, { signal }).catch((error: unknown) => {
      hasFailed = true;
      throw error;
    });
  });
  await session.change('extensions.uploadJars', { jars: staged.flat(), context }, { signal });
}

/** @internal Gives the `file` that holds it, for `extensions.uploadJars` or a restore. */
export async function stageJar(
  session: Session,
  { name, content }: JarUpload,
  options: CallOptions,
): Promise<{ name: string; file: string }> {
  const params = { name, parts: await uploadParts(session, undefined, content, options) };
  return { name, file: await until(async () => (await session.call('extensions.assembleJar', params, options)).file) };
}
