import { checkOptions } from '../../base/options/check.ts';
import { encodeBatches } from '../../data/batch-codec.ts';
import type { Entries } from '../../data/entry.ts';
import type { CallOptions, Session } from '../session.ts';
import { type JarOptions, type JarUpload, type UploadedJar, uploadJars } from './jars.ts';

export type ExtensionKind = 'iterator' | 'constraint' | 'formatter';

export interface UploadedModule {
  readonly name: string;
  /** What a setting can name: the module's name for its default export, and `module.export` for the others. */
  readonly types: Readonly<Record<string, ExtensionKind>>;
}

export interface TypeDescription {
  readonly kind: ExtensionKind;
  /** For a Java class: its own name, and those of all that it extends and implements. */
  readonly javaSupertypes?: readonly string[];
  /** For an iterator that describes itself. */
  readonly help?: {
    readonly className: string;
    readonly defaultName: string;
    readonly description: string;
    readonly namedOptions: readonly { readonly name: string; readonly description: string }[];
    /** Set if the iterator takes options whose names the user chooses. */
    readonly freeForm?: string;
  };
}

/** Where a Java class is looked for: in this context, or in that of the table or the namespace. */
export interface DescribeOptions extends CallOptions {
  readonly table?: string;
  readonly namespace?: string;
  readonly context?: string;
}

/** Users' own iterators, constraints and formatters. */
export class Extensions {
  /** @internal */
  constructor(private readonly session: Session) {}

  /** `source` is the text of an ES module. When this resolves, every server uses it in place of any with its name. */
  async upload(name: string, source: string, options?: CallOptions): Promise<UploadedModule> {
    checkOptions('call', options, 'extensions.upload');
    return { name, types: (await this.session.change('extensions.upload', { name, source }, options)).types };
  }

  async remove(name: string, options?: CallOptions): Promise<void> {
    checkOptions('call', options, 'extensions.remove');
    await this.session.change('extensions.remove', { name }, options);
  }

  async list(options?: CallOptions): Promise<UploadedModule[]> {
    checkOptions('call', options, 'extensions.list');
    return (await this.session.call('extensions.list', {}, options)).modules;
  }

  /**
   * Puts the jars first in their class path, in this order, and in place of any with their names. If one is not a whole
   * zip, this fails with the code CORRUPT and changes nothing.
   */
  async uploadJars(jars: readonly JarUpload[], options: JarOptions = {}): Promise<void> {
    checkOptions('extensions.uploadJars', options);
    await uploadJars(this.session, jars, options);
  }

  /** It fails, and removes none, if a table or a namespace names a class that it would then no longer find. */
  async removeJars(names: readonly string[], options: JarOptions = {}): Promise<void> {
    checkOptions('extensions.uploadJars', options, 'extensions.removeJars');
    const params = { names: names as string[], context: options.context };
    await this.session.change('extensions.removeJars', params, options);
  }

  /** Those of one class path are in the order in which classes are looked for. */
  async listJars(options?: CallOptions): Promise<UploadedJar[]> {
    checkOptions('call', options, 'extensions.listJars');
    return (await this.session.call('extensions.listJars', {}, options)).jars;
  }

  /** Takes built-in iterators and constraints too. It fails if the servers have no such type. */
  async describe(type: string, options?: DescribeOptions): Promise<TypeDescription> {
    checkOptions('extensions.describe', options);
    const { table, namespace, context } = options ?? {};
    return this.session.call('extensions.describe', { type, table, namespace, context }, options);
  }

  /** @internal The lines that an uploaded formatter gives for some entries of a scan. */
  async format(
    type: string,
    entries: Entries,
    options: CallOptions & { readonly timestamps?: boolean } = {},
  ): Promise<string[]> {
    checkOptions('extensions.format', options);
    const params = { type, page: encodeBatches([entries.batch]), timestamps: options.timestamps ?? false };
    return (await this.session.call('extensions.format', params, options)).lines;
  }
}
