import { hasCode } from '../lib/base/errors.ts';
import type { DescribeOptions, TypeDescription } from '../lib/client/admin/extensions.ts';
import type { Client } from '../lib/client/client.ts';

type Test = (type: TypeDescription) => boolean;

const takes =
  (option: string): Test =>
  ({ help }) =>
    help?.namedOptions.some(({ name }) => name === option) ?? false;

/** By their names without the package, which Accumulo has moved. Filters and combiners are known by their options. */
const SUPERTYPES = new Map<string, Test>([
  ['Object', () => true],
  ['SortedKeyValueIterator', ({ kind }) => kind === 'iterator'],
  ['Constraint', ({ kind }) => kind === 'constraint'],
  ['Formatter', ({ kind }) => kind === 'formatter'],
  ['OptionDescriber', ({ help }) => help !== undefined],
  ['Filter', takes('negate')],
  ['Combiner', takes('all')],
]);

/** Whether the servers have the class, and it is what Java would call an `asType`. */
export async function loadsAs(
  client: Client,
  className: string,
  asType: string,
  where?: DescribeOptions,
): Promise<boolean> {
  try {
    const type = await client.extensions.describe(className, where);
    if (type.javaSupertypes !== undefined) return type.javaSupertypes.includes(asType);
    return asType === className || (SUPERTYPES.get(asType.slice(asType.lastIndexOf('.') + 1))?.(type) ?? false);
  } catch (error) {
    if (hasCode(error, 'INVALID_ARGUMENT')) return false;
    throw error;
  }
}
