import { invalid } from '../../base/errors.ts';
import { checkOptions } from '../../base/options/check.ts';
import type { NamespaceUsage } from '../../rpc/methods/namespaces.ts';
import type { IteratorScope, IteratorSetting } from '../../settings/iterator-setting.ts';
import { ITERATOR_SCOPES } from '../../settings/iterator-setting.ts';
import { type CallOptions, passedOn, type Session } from '../session.ts';
import type { PropertyHolder, PropertyLevels, PropertyModifier } from './properties.ts';
import {
  constraintNumbers,
  effective,
  iteratorsByScope,
  modifyProperties,
  numberOfAdded,
  removeIterator,
} from './properties.ts';
import type { IteratorScopeOptions } from './table-types.ts';

export interface CreateNamespaceOptions extends CallOptions {
  readonly properties?: Readonly<Record<string, string>>;
}

/** A namespace groups the tables named `namespace.table`, which inherit its properties and permissions. */
export class Namespaces {
  /** @internal */
  constructor(private readonly session: Session) {}

  /** The names, sorted. The first is empty: that of the default namespace. */
  async list(options?: CallOptions): Promise<string[]> {
    checkOptions('call', options, 'namespaces.list');
    return [...(await this.ids(options)).keys()];
  }

  /** Each namespace's id, by name. An id never changes and is never used again. */
  async ids(options?: CallOptions): Promise<Map<string, string>> {
    checkOptions('call', options, 'namespaces.ids');
    const { namespaces } = await this.session.call('namespaces.list', {}, options);
    return new Map(namespaces.map(({ name, id }) => [name, id]));
  }

  async exists(namespace: string, options?: CallOptions): Promise<boolean> {
    checkOptions('call', options, 'namespaces.exists');
    return (await this.ids(options)).has(namespace);
  }

  /** Its creator gets every permission on it. */
  async create(namespace: string, options: CreateNamespaceOptions = {}): Promise<void> {
    checkOptions('namespaces.create', options);
    await this.session.change('namespaces.create', { namespace, properties: options.properties }, options);
  }

  /** It must have no tables. */
  async delete(namespace: string, options?: CallOptions): Promise<void> {
    checkOptions('call', options, 'namespaces.delete');
    await this.session.change('namespaces.delete', { namespace }, options);
  }

  /** Its tables get the new name too. Scans and writers that are open go on. */
  async rename(namespace: string, newName: string, options?: CallOptions): Promise<void> {
    checkOptions('call', options, 'namespaces.rename');
    this.session.recentIds.forgetAll();
    await this.session.change('namespaces.rename', { namespace, newName }, options);
  }

  /** What the namespace stores and serves now, and its quotas. */
  async usage(namespace: string, options?: CallOptions): Promise<NamespaceUsage> {
    checkOptions('call', options, 'namespaces.usage');
    if (typeof namespace !== 'string') throw invalid('Name the namespace, or call listUsage for all');
    return (await this.session.call('namespaces.usage', { namespace }, options)).namespaces[0];
  }

  async listUsage(options?: CallOptions): Promise<NamespaceUsage[]> {
    checkOptions('call', options, 'namespaces.listUsage');
    return (await this.session.call('namespaces.usage', {}, options)).namespaces;
  }

  /** The values in effect, from whichever level. */
  async getProperties(namespace: string, options?: CallOptions): Promise<Record<string, string>> {
    checkOptions('call', options, 'namespaces.getProperties');
    return effective(await this.getPropertyLevels(namespace, options));
  }

  async getPropertyLevels(namespace: string, options?: CallOptions): Promise<PropertyLevels> {
    checkOptions('call', options, 'namespaces.getPropertyLevels');
    return this.session.call('namespaces.properties', { namespace }, options);
  }

  /** Makes all the changes or none. `null` or empty text removes the namespace's own setting. */
  async setProperties(
    namespace: string,
    properties: Readonly<Record<string, string | null>>,
    options?: CallOptions,
  ): Promise<void> {
    checkOptions('call', options, 'namespaces.setProperties');
    await this.holder(namespace, options).change(properties);
  }

  /** As `tables.modifyProperties`. */
  async modifyProperties(
    namespace: string,
    modify: PropertyModifier,
    options?: CallOptions,
  ): Promise<Record<string, string>> {
    checkOptions('call', options, 'namespaces.modifyProperties');
    return modifyProperties(this.holder(namespace, options), modify);
  }

  async setProperty(namespace: string, key: string, value: string, options?: CallOptions): Promise<void> {
    checkOptions('call', options, 'namespaces.setProperty');
    return this.setProperties(namespace, { [key]: value }, options);
  }

  async removeProperty(namespace: string, key: string, options?: CallOptions): Promise<void> {
    checkOptions('call', options, 'namespaces.removeProperty');
    return this.setProperties(namespace, { [key]: null }, options);
  }

  async attachIterator(
    namespace: string,
    iterator: IteratorSetting,
    options: IteratorScopeOptions = {},
  ): Promise<void> {
    checkOptions('namespaces.attachIterator', options);
    const scopes = [...(options.scopes ?? ITERATOR_SCOPES)];
    await this.session.change('namespaces.attachIterator', { namespace, iterator, scopes }, options);
  }

  async removeIterator(namespace: string, name: string, options: IteratorScopeOptions = {}): Promise<void> {
    checkOptions('namespaces.attachIterator', options, 'namespaces.removeIterator');
    return removeIterator(this.holder(namespace, passedOn(options)), name, options.scopes);
  }

  /** The attached iterators of each scope, by priority. */
  async listIterators(namespace: string, options?: CallOptions): Promise<Record<IteratorScope, IteratorSetting[]>> {
    checkOptions('call', options, 'namespaces.listIterators');
    return iteratorsByScope(await this.getProperties(namespace, options));
  }

  /** Resolves to the constraint's number: the lowest that is free in the namespace and in each of its tables. */
  async addConstraint(namespace: string, type: string, options?: CallOptions): Promise<number> {
    checkOptions('call', options, 'namespaces.addConstraint');
    await this.session.change('namespaces.addConstraint', { namespace, type }, options);
    return numberOfAdded(type, await this.listConstraints(namespace, options), `namespace ${namespace}`);
  }

  async removeConstraint(namespace: string, number: number, options?: CallOptions): Promise<void> {
    checkOptions('call', options, 'namespaces.removeConstraint');
    return this.removeProperty(namespace, `table.constraint.${number}`, options);
  }

  /** Each constraint's number, by its type. */
  async listConstraints(namespace: string, options?: CallOptions): Promise<Map<string, number>> {
    checkOptions('call', options, 'namespaces.listConstraints');
    return constraintNumbers(await this.getProperties(namespace, options));
  }

  private holder(namespace: string, options?: CallOptions): PropertyHolder {
    return {
      own: async () => (await this.getPropertyLevels(namespace, options)).namespace ?? {},
      change: (properties, expected) =>
        this.session.change('namespaces.setProperties', { namespace, properties, expected }, options),
    };
  }
}
