// Joins a module and all that it imports into one text, which is all that a server gets.
import { isBuiltin } from 'node:module';
import { resolve } from 'node:path';
import type { BuildFailure, Loader, Message, Metafile, Plugin } from 'esbuild';
import { CumuloError, invalid, messageOf } from '../../lib/base/errors.ts';
import { LIMITS, MiB } from '../../lib/base/limits.ts';
import { isProvided } from '../../lib/iterators/extensions/module.ts';
import { fileLines } from '../shell/text-lines.ts';
import { packageOf } from './packages.ts';
import { ADDONS_DO_NOT_RUN, PLACE_MARKERS, whyUnfit } from './unfit-code.ts';

const LARGEST_PARTS_NAMED = 3;

export async function bundle(file: string): Promise<string> {
  const { build } = await import('esbuild').catch((cause: unknown) => {
    throw invalid(`Cannot bundle the imports of ${file}, because esbuild does not load: ${messageOf(cause)}`);
  });
  const refusal = (reason: string): CumuloError => invalid(`Cannot bundle ${file}: ${reason}`);
  const { outputFiles, metafile } = await build({
    entryPoints: [resolve(file)],
    bundle: true,
    // A server gives a module `require`, through which bundled CommonJS reaches Node's modules.
    format: 'esm',
    platform: 'node',
    target: 'node20',
    supported: { 'top-level-await': false },
    charset: 'utf8',
    define: PLACE_MARKERS,
    plugins: [forServers],
    write: false,
    metafile: true,
    logLevel: 'silent',
  }).catch((error: Partial<BuildFailure>) => {
    throw refusal(error.errors?.length ? describe(error.errors[0]) : messageOf(error));
  });

  const [{ text, contents }] = outputFiles;
  const [{ inputs }] = Object.values(metafile.outputs);
  const used = Object.keys(inputs).filter((path) => inputs[path].bytesInOutput > 0);
  const unfit = whyUnfit(text, used);
  if (unfit !== undefined) throw refusal(unfit);
  if (contents.length > LIMITS['module size']) throw tooLarge(file, contents.length, inputs);
  return text;
}

const forServers: Plugin = {
  name: 'for-servers',
  setup({ onResolve, onLoad }) {
    onResolve({ filter: /^[^./]/ }, ({ path }) => {
      if (isProvided(path)) return { path, external: true };
      if (isBuiltin(path)) return { path: `node:${path}`, external: true };
      // A bundled Key or Range would not be the server's class.
      if (/^cumulo($|\/)/.test(path)) return { errors: [{ text: `Import from cumulo/iterators, not from ${path}` }] };
      return undefined;
    });
    onLoad({ filter: /\.node$/ }, ({ path }) => ({
      errors: [{ text: `${packageOf(path)?.name ?? path} ${ADDONS_DO_NOT_RUN}` }],
    }));
    // The user's own files are read as a module without imports is: in UTF-16 too, and with types under any name.
    onLoad({ filter: /\.([cm]?[jt]s|json)$/ }, async ({ path }) => {
      if (packageOf(path) !== undefined) return undefined;
      const loader: Loader = path.endsWith('.json') ? 'json' : 'ts';
      return fileLines(path).then(
        (lines) => ({ contents: lines.join('\n'), loader }),
        (error: unknown) => ({ errors: [{ text: messageOf(error) }] }),
      );
    });
  },
};

function describe({ text, location }: Message): string {
  const missing = /^Could not resolve "([^./].*)"$/.exec(text)?.[1];
  const reason = (missing === undefined ? text : `Cannot find the package ${missing}. Is it installed?`).replace(
    /^Top-level await is not available.*/,
    'A module is loaded synchronously, so it cannot await at its top level',
  );
  return location ? `${location.file}:${location.line}: ${reason}` : reason;
}

function tooLarge(file: string, bytes: number, inputs: Metafile['outputs'][string]['inputs']): CumuloError {
  const parts = new Map<string, number>();
  for (const [path, { bytesInOutput }] of Object.entries(inputs)) {
    const part = packageOf(path)?.name ?? path;
    parts.set(part, (parts.get(part) ?? 0) + bytesInOutput);
  }
  const largest = [...parts].sort(([, a], [, b]) => b - a).slice(0, LARGEST_PARTS_NAMED);
  const named = largest.map(([part, size]) => `${part} (${(size / MiB).toFixed(1)} MiB)`).join(', ');
  const sizes = `The module size limit is ${LIMITS['module size']}, and ${file} with its imports is ${bytes}`;
  return new CumuloError('LIMIT_EXCEEDED', `${sizes}. Its largest parts are ${named}`);
}
