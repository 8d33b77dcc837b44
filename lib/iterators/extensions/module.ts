// Users write ES modules. They are run as plain functions, because an imported module can be neither stopped nor unloaded.
import { createRequire } from 'node:module';
import { compileFunction } from 'node:vm';
import { invalid, messageOf } from '../../base/errors.ts';
import type { FormatterType } from '../authoring/formatter.ts';
import type { ConstraintType } from '../constraints/constraint.ts';
import type { IteratorType } from '../contract.ts';
import * as api from '../index.ts';

export type Extension = IteratorType | ConstraintType | FormatterType;
export type ExtensionKind = NonNullable<Extension['kind']>;
/** By the name of the export. */
export type ModuleExports = ReadonlyMap<string, Extension>;

const API = 'cumulo/iterators';

/** Turns an ES module, in JavaScript or TypeScript, into what `evaluate` takes. Line numbers stay as they are. */
export async function compile(source: string): Promise<string> {
  const { transform } = await import('sucrase');
  try {
    const options = { disableESTransforms: true, preserveDynamicImport: true };
    return transform(source.replace(/^\uFEFF/, ''), { ...options, transforms: ['typescript', 'imports'] }).code;
  } catch (error) {
    throw invalid(`it is not valid JavaScript or TypeScript: ${messageOf(error)}`);
  }
}

/** Whether a server has what a module imports by this name. */
export function isProvided(specifier: string): boolean {
  return specifier === API || specifier.startsWith('node:');
}

function importInto(specifier: string): unknown {
  if (isProvided(specifier)) return specifier === API ? api : createRequire(process.execPath)(specifier);
  throw invalid(
    `it imports ${specifier}, but can import only cumulo/iterators and node: modules. Bundle the rest into it, as cumulo extension upload does`,
  );
}

function isExtension(value: unknown): value is Extension {
  const kind = (value as Partial<Extension> | undefined)?.kind;
  return kind === 'iterator' || kind === 'constraint' || kind === 'formatter';
}

/** Runs the module's top level. */
export function evaluate(name: string, code: string): ModuleExports {
  const exported: Record<string, unknown> = {};
  compileFunction(code, ['exports', 'require'], { filename: name })(exported, importInto);
  return new Map(Object.entries(exported).filter((entry): entry is [string, Extension] => isExtension(entry[1])));
}
