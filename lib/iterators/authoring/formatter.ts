import type { Entry } from '../../data/entry.ts';

export interface FormatterDefinition {
  readonly name: string;
  /** The line that the shell prints for an entry. */
  format(entry: Entry, style: { readonly timestamps: boolean }): string;
}

export interface FormatterType extends FormatterDefinition {
  readonly kind: 'formatter';
}

/** A way for the shell to print entries. It runs on a server, so that no uploaded code runs on a user's machine. */
export function defineFormatter(definition: FormatterDefinition): FormatterType {
  return { ...definition, kind: 'formatter' };
}
