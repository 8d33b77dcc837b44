import type { Fields } from '../../thrift/types.ts';
import { METHODS, type Method } from './methods.ts';
import { EXCEPTION_FIELDS, EXCEPTIONS, NAMED_TYPES } from './types.ts';

const HEAD = `// The service of \`cumulo proxy\`, as \`cumulo proxy --idl\` prints it. On the wire it is that of Apache Accumulo's proxy.

namespace java org.apache.accumulo.proxy.thrift
namespace py accumulo
namespace cpp accumulo
namespace rb Accumulo`;

/** The service in Thrift's own language, from which its compiler makes clients. */
export function idl(): string {
  const types = NAMED_TYPES.map((type) =>
    'numbers' in type
      ? block(
          `enum ${type.name}`,
          Object.entries(type.numbers).map(([name, number]) => `${name} = ${number}`),
        )
      : block(`struct ${type.name}`, fieldLines(type.fields, type.firstId)),
  );
  const exceptions = Object.values(EXCEPTIONS).map((name) => block(`exception ${name}`, fieldLines(EXCEPTION_FIELDS)));
  const methods = Object.entries<Method>(METHODS).map(([name, method]) => signature(name, method));
  return `${[HEAD, ...types, ...exceptions, block('service AccumuloProxy', methods)].join('\n\n')}\n`;
}

function block(title: string, lines: readonly string[]): string {
  return `${title} {\n${lines.map((line) => `  ${line};\n`).join('')}}`;
}

function fieldLines(fields: Fields, firstId = 1): string[] {
  return Object.entries(fields).map(
    ([field, { name, optional }], i) => `${firstId + i}: ${optional ? 'optional ' : ''}${name} ${field}`,
  );
}

function signature(name: string, { args, result, throws, oneway }: Method): string {
  const parameters = Object.entries(args.fields).map(([field, type], i) => `${i + 1}: ${type.name} ${field}`);
  const exceptions = throws.map((kind, i) => `${i + 1}: ${EXCEPTIONS[kind]} ${kind}`);
  const call = `${oneway ? 'oneway ' : ''}${result?.name ?? 'void'} ${name}(${parameters.join(', ')})`;
  return exceptions.length === 0 ? call : `${call}\n    throws (${exceptions.join(', ')})`;
}
