import { parse } from 'node:path';
import { invalid } from '../../lib/base/errors.ts';
import type { UploadedModule } from '../../lib/client/admin/extensions.ts';
import type { UploadedJar } from '../../lib/client/admin/jars.ts';
import { ensureJavaHost } from '../../tserver-fargate/java/build.ts';
import { findJarFiles, isJar, uploadJarFiles } from '../extensions/jar-files.ts';
import { moduleSource } from '../extensions/module-source.ts';
import { columns, print, terminalSafe } from '../printing/output.ts';
import { type ConnectionOptions, withClient } from '../support/connection.ts';

interface ExtensionOptions extends ConnectionOptions {
  readonly name?: string;
  readonly context?: string;
}

function printTables(modules: readonly UploadedModule[], jars: readonly UploadedJar[]): Promise<void> {
  const typeRows = modules.flatMap(({ name, types }) => Object.entries(types).map((typed) => [...typed, name]));
  const jarRows = jars.map(({ name, context = '(default)', size }) => [name, context, size]);
  const tables = [
    ...(typeRows.length > 0 ? [columns(['TYPE', 'KIND', 'MODULE'], typeRows)] : []),
    ...(jarRows.length > 0 ? [columns(['JAR', 'CONTEXT', 'BYTES'], jarRows)] : []),
  ];
  return print(`${terminalSafe(tables.join('\n\n')) || 'No modules'}\n`);
}

/** The one module that is named, or nothing if all are jars. */
function moduleAmong(names: readonly string[], { name, context }: ExtensionOptions): string | undefined {
  const module = names.find((each) => !isJar(each));
  if (module === undefined && name !== undefined) throw invalid("--name is for a module. A jar keeps its file's name");
  if (module === undefined) return undefined;
  if (names.length > 1) throw invalid(`Give either jars or one module. ${module} does not end in .jar`);
  if (context !== undefined) throw invalid(`--context is for jars, and ${module} does not end in .jar`);
  return module;
}

export async function uploadExtension(paths: readonly string[], options: ExtensionOptions): Promise<void> {
  const jars = await findJarFiles(paths);
  const file = moduleAmong(paths, options);
  if (file === undefined) {
    const { context } = options;
    await withClient(options, (client) => uploadJarFiles(client, jars, context));
    return printTables(
      [],
      jars.map((jar) => ({ ...jar, context })),
    );
  }
  const source = await moduleSource(file);
  const name = options.name ?? parse(file).name;
  await printTables([await withClient(options, (client) => client.extensions.upload(name, source))], []);
}

export function listExtensions(options: ConnectionOptions): Promise<void> {
  return withClient(
    options,
    async ({ extensions }) => printTables(await extensions.list(), await extensions.listJars()),
    { create: false },
  );
}

export function removeExtension(names: readonly string[], options: ExtensionOptions): Promise<void> {
  const { context } = options;
  const module = moduleAmong(names, options);
  return withClient(
    options,
    async ({ extensions }) => {
      if (module !== undefined) return extensions.remove(module);
      // A module's name may end in .jar too.
      const mayBeModule = names.length === 1 && context === undefined;
      if (mayBeModule && (await extensions.list()).some(({ name }) => name === names[0]))
        return extensions.remove(names[0]);
      return extensions.removeJars(names, { context });
    },
    { create: false },
  );
}

export async function buildJavaHost(): Promise<void> {
  await print(`${await ensureJavaHost(() => console.error('Building the Java host…'))}\n`);
}
