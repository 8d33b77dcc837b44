import * as v from 'valibot';
import * as s from '../schemas.ts';
import { stagedParts, storedName } from './bulk.ts';
import { method, requestId } from './method.ts';

/** More than fit in the instance's list. */
const JARS_PER_CALL = 500;

export const jarName = v.pipe(
  s.name,
  v.regex(/^[^/\\\p{Cc}\p{Cs}]+\.[jJ][aA][rR]$/u, 'expected the name of a file, such as app.jar, without its folder'),
);
export const jarContext = v.optional(
  v.pipe(s.name, v.regex(/^[^\p{Cc}\p{Cs}]+$/u, 'the name of a context cannot hold control characters')),
);

const jarsNamedBy = <T extends v.GenericSchema>(item: T) =>
  v.pipe(v.array(item), v.nonEmpty('give at least one jar'), v.maxLength(JARS_PER_CALL, `at most ${JARS_PER_CALL}`));
export const jarNames = jarsNamedBy(jarName);

export const JAR_METHODS = {
  'extensions.assembleJar': method(
    'Makes one checked jar from parts that `bulk.upload` staged for no table. Repeat the call until it gives the file.',
    { name: jarName, parts: stagedParts },
    { file: v.optional(v.string()) },
  ),
  'extensions.uploadJars': method(
    'Puts assembled jars first in a class path, in place of any with their names. With no context, it is the default one.',
    { jars: jarsNamedBy(v.strictObject({ name: jarName, file: storedName })), context: jarContext, requestId },
    {},
  ),
  'extensions.removeJars': method(
    'Removes jars that no table needs from a class path.',
    { names: jarNames, context: jarContext, requestId },
    {},
  ),
  'extensions.listJars': method(
    'Lists the uploaded jars, in the order in which classes are looked for.',
    {},
    { jars: v.array(v.object({ name: v.string(), context: v.optional(v.string()), size: s.count })) },
  ),
} as const;
