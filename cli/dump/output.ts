import type { BytesLike } from '../../lib/base/bytes.ts';
import type { FormatOptions } from '../printing/text-formats.ts';

/** Where a dump goes. */
export interface Output extends FormatOptions {
  /** Resolves once the data has been taken, after which its memory may be used again. */
  write(data: BytesLike): Promise<void>;
  note(message: string): void;
}
