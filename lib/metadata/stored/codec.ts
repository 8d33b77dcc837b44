// Stored formats, and how two releases share an instance.
//
// A rolling deploy runs two releases at once, and may roll back. So a release must not write what the one before cannot
// read, until an operator says that the old one is gone for good. That is what an instance's *format* records: a number
// in the instance record, which only `cumulo admin upgrade` raises.
//
// Each kind of stored value has a codec. It writes a value in the oldest version that can hold it: the first, unless the
// value uses a feature that came with a later format. The codec's `needs` says which, and the rest follows from it:
//
//   - `MetadataStore` refuses to commit a value that needs more than the instance's format. Whichever call asked for the
//     feature fails, names the feature and the command, and changes nothing.
//   - The version goes into the value's envelope, so an older release refuses that value and never misreads it.
//   - The instance record needs the format that it states. Every server and job reads that record first, so after an
//     upgrade no older one starts.
//
// A field that an older release can ignore needs no new format. Decoding lets unknown fields through, and a record that
// is rewritten keeps them, so they survive a spell under the older release.
import { CumuloError, invariant } from '../../base/errors.ts';
import type { Steps } from '../../base/runtime/steps.ts';
import { FIRST_FORMAT, seal, sealInSteps, unseal, unsealInSteps } from './envelope.ts';
import type { Shape } from './shapes.ts';

/** A feature that a value uses, and the format that it came with. */
export interface FormatNeed {
  readonly format: number;
  /** As the subject of a sentence. */
  readonly feature: string;
}

export class Codec<T> {
  private readonly knownFields: ReadonlySet<string>;

  /** `needs` gives the newest feature that a value uses, if it uses any that the first format lacks. */
  constructor(
    private readonly shape: Shape<T>,
    readonly needs: (value: T) => FormatNeed | undefined = () => undefined,
  ) {
    this.knownFields = new Set(shape.fieldNames);
  }

  encode(value: T): Uint8Array {
    return seal(readable(this.shape, value), this.needs(value)?.format ?? FIRST_FORMAT);
  }

  /** `what` names the value in errors. */
  decode(sealed: Uint8Array, what: string): T {
    return checkShape(this.shape, unseal(sealed, what), what);
  }

  /** For a value that may have megabytes. */
  *encodeInSteps(value: T & object): Steps<Uint8Array> {
    readable(this.shape, value);
    yield;
    return yield* sealInSteps(value, this.needs(value)?.format ?? FIRST_FORMAT);
  }

  *decodeInSteps(sealed: Uint8Array, what: string): Steps<T> {
    return checkShape(this.shape, yield* unsealInSteps(sealed, what), what);
  }

  /** The value, with those fields of the one that it replaces that only a later release knows. */
  replacing(stored: T | undefined, value: T): T {
    if (stored === undefined || this.knownFields.size === 0) return value;
    const unknown = Object.entries(stored as object).filter(([name]) => !this.knownFields.has(name));
    return unknown.length === 0 ? value : { ...Object.fromEntries(unknown), ...value };
  }
}

/** A value that could not be read back must fail now, before anyone is told that it is stored. */
export function readable<T>(shape: Shape<T>, value: T): T {
  invariant(shape.misfitIn(value) === undefined, 'what is stored has the shape in which it will be read');
  return value;
}

/** The error names the place and not its value, which may be a user's data. */
export function checkShape<T>(shape: Shape<T>, value: unknown, what: string): T {
  const path = shape.misfitIn(value);
  if (path === undefined) return value as T;
  const place = path.join('.') || 'its value';
  throw new CumuloError('CORRUPT', `${what} is damaged: ${place} is missing or of the wrong type`);
}

export function formatTooOld({ feature, format }: FormatNeed, instanceFormat: number): CumuloError {
  return new CumuloError(
    'UNSUPPORTED',
    `${feature} needs stored format ${format}, and this instance has format ${instanceFormat}. ` +
      'Once you will not go back to an earlier release, run `cumulo admin upgrade`',
  );
}
