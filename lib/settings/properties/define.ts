import type { PropertyType } from '../types.ts';

export interface PropertyDefinition<T = unknown> {
  readonly type: PropertyType<T>;
  readonly default: string;
  readonly description: string;
}

export function define<T>(type: PropertyType<T>, defaultValue: string, description: string): PropertyDefinition<T> {
  return { type, default: defaultValue, description };
}
