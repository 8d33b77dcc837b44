import { setMaxListeners } from 'node:events';
import { LRUCache } from 'lru-cache';
import { toText } from '../../base/bytes.ts';
import { hasCode, invalid } from '../../base/errors.ts';
import { MiB } from '../../base/limits.ts';
import { abortable, checkAborted } from '../../base/runtime/waiting.ts';
import { builtInConstraint } from '../builtin/constraints.ts';
import type { Confine, EntryIterator, IteratorType, TypeLoader } from '../contract.ts';
import type { JavaSetup } from '../java/classes.ts';
import { OrderCheck, RangeClip } from '../parts/order.ts';
import { findIteratorType, isBuiltInIterator } from '../registry.ts';
import type { TypeFinder } from '../stack.ts';
import { LateIterator } from './late-iterator.ts';
import { type Extension, type ExtensionKind, evaluate, type ModuleExports } from './module.ts';
import { PrivateSource } from './private-source.ts';

/** The object that holds a module's compiled code. */
export interface StoredModule {
  readonly name: string;
  readonly size: number;
  /** What each export is, by the name that a setting gives as its type. */
  readonly types: Readonly<Record<string, ExtensionKind>>;
}

/** By the name under which each was uploaded. */
export type StoredModules = Readonly<Record<string, StoredModule>>;

type OfKind<K extends ExtensionKind> = Extract<Extension, { readonly kind?: K }>;

export function typeName(module: string, exported: string): string {
  return exported === 'default' ? module : `${module}.${exported}`;
}

export function isBuiltIn(type: string): boolean {
  return isBuiltInIterator(type) || builtInConstraint(type) !== undefined;
}

/** Loads uploaded modules when they are first needed. A replaced one is a new object, so nothing here goes stale. */
export class Extensions {
  private readonly loaded = new LRUCache<string, Promise<ModuleExports>>({ max: 256 });
  private readonly timeOuts = new LRUCache<string, AbortController>({
    maxSize: MiB,
    sizeCalculation: (_, key) => key.length,
  });

  constructor(
    private readonly stored: () => StoredModules,
    private readonly read: (module: StoredModule) => Promise<Uint8Array>,
    readonly confine: Confine,
    readonly java: JavaSetup,
  ) {}

  /** `undefined` if no module exports the type. */
  kindOf(type: string): ExtensionKind | undefined {
    return Object.values(this.stored()).find(({ types }) => Object.hasOwn(types, type))?.types[type];
  }

  /** A built-in iterator, or else an uploaded one. */
  readonly findIterator: TypeFinder = (type) => {
    const uploaded = Object.values(this.stored()).flatMap(({ types }) => Object.keys(types));
    return uploaded.includes(type) ? this.late(type) : findIteratorType(type, uploaded);
  };

  readonly loadIterator: TypeLoader = async (type) =>
    isBuiltInIterator(type) ? findIteratorType(type) : this.load('iterator', type);

  async load<K extends ExtensionKind>(kind: K, type: string): Promise<OfKind<K>> {
    const [name, module] = Object.entries(this.stored()).find(([, { types }]) => Object.hasOwn(types, type)) ?? [];
    if (name === undefined || module?.types[type] !== kind) throw invalid(`There is no ${kind} ${type}`);
    const exports = await this.exportsOf(name, module);
    const found = exports.get(type === name ? 'default' : type.slice(name.length + 1));
    if (found?.kind !== kind) throw invalid(`The module ${name} no longer exports the ${kind} ${type}`);
    return found as OfKind<K>;
  }

  private exportsOf(name: string, module: StoredModule): Promise<ModuleExports> {
    const known = this.loaded.get(module.name);
    if (known !== undefined) return known;
    const loading = this.read(module).then((code) => this.confine(() => evaluate(name, toText(code))));
    this.loaded.set(module.name, loading);
    loading.catch(() => this.loaded.delete(module.name));
    return loading;
  }

  private late(name: string): IteratorType {
    return {
      names: [name],
      // The check is inside, where the loaded type says whether it needs one.
      keepsOrder: true,
      create: (source, options, environment) => {
        const confine = this.sharingTimeOuts(JSON.stringify([name, options]));
        const create = async (forked: EntryIterator): Promise<EntryIterator> => {
          const type = await this.load('iterator', name);
          const iterator = await confine(() => type.create(forked, options, { ...environment, confine }));
          return type.keepsOrder ? iterator : new RangeClip(new OrderCheck(iterator));
        };
        return new LateIterator(new PrivateSource(source), create, confine);
      },
    };
  }

  /** A time-out also fails the pages with the same setting that are under way, or each would hold the thread in turn. */
  private sharingTimeOuts(setting: string): Confine {
    const timeOut = this.timeOuts.get(setting) ?? new AbortController();
    this.timeOuts.set(setting, timeOut);
    const { signal } = timeOut;
    setMaxListeners(0, signal);
    return async (work) => {
      const running = this.confine(() => {
        checkAborted(signal);
        return work();
      });
      try {
        return await abortable(running, signal);
      } catch (error) {
        if (hasCode(error, 'TIMED_OUT') && !signal.aborted) {
          this.timeOuts.delete(setting);
          timeOut.abort(error);
        }
        throw error;
      }
    };
  }
}
