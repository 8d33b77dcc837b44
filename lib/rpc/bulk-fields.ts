// Which field of a method holds an encoded batch: the one that JSON spells out, and that Arrow carries as records.
import { METHODS, type MethodName } from './methods.ts';
import * as s from './schemas.ts';

export const ARROW_TYPE = 'application/vnd.apache.arrow.stream';

function fieldWith(schema: unknown, fields: object): string | undefined {
  return Object.entries(fields).find(([, each]) => each === schema)?.[0];
}

export function mutationsField(method: MethodName): string | undefined {
  return fieldWith(s.mutations, METHODS[method].params.entries);
}

export function entriesField(method: MethodName): string | undefined {
  return fieldWith(s.entries, METHODS[method].result.entries);
}
