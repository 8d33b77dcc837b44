import { createCipheriv, createDecipheriv, createHmac } from 'node:crypto';
import { CumuloError } from '../../lib/base/errors.ts';
import { pack, unpack } from '../../lib/base/packing.ts';
import type { Random } from '../../lib/base/runtime/runtime.ts';
import { Key } from '../../lib/data/key.ts';
import type { Position } from './page.ts';
import type { ReversePosition } from './reverse.ts';

export interface Continuation {
  /** Where reading goes on forwards. A reverse scan has this only within a wide row. */
  readonly at?: Position;
  /** Where a reverse scan goes on between rows. */
  readonly back?: ReversePosition;
  /** A count has counted the row of `at` already. */
  readonly rowCounted?: boolean;
  /** Set in the middle of an isolated row: the view that the row is being read from. */
  readonly parkedAs?: string;
  /** Set in a lenient scan: the stack that its server has kept. */
  readonly keptAs?: string;
  /** Only that stack can go on. `at` merely leads to its tablet. */
  readonly isStranded?: boolean;
  /** What an operator knows the scan by. */
  readonly id?: string;
  /** Set in a batch scan, whose series of pages share that id. */
  readonly series?: string;
  /** What the series has done so far (`scan-life.ts`). */
  readonly life?: Uint8Array;
}

/** Any release may be asked for the next page, so the fields keep these names. */
type Sealed = Omit<Continuation, 'at' | 'parkedAs'> & Partial<Position> & { readonly snapshot?: string };

const FORMAT = 1;
const CIPHER = 'aes-256-gcm';
const SALT_BYTES = 16;
const TAG_BYTES = 16;
/** The length of a hidden key is hidden too, to within this. */
const PAD_TO_BYTES = 256;
const NONCE = new Uint8Array(12);

/**
 * Seals where a scan goes on, so that any server can resume it. The key in it may be one that the caller must not see,
 * so it is encrypted, and opens only for the same user and the same scan.
 */
export class Continuations {
  constructor(
    private readonly secret: string,
    private readonly random: Random,
  ) {}

  seal({ at, parkedAs, ...rest }: Continuation, scan: unknown): string {
    const packed = pack({ ...at, ...rest, snapshot: parkedAs } satisfies Sealed);
    const padded = Buffer.alloc(Math.ceil((packed.length + 4) / PAD_TO_BYTES) * PAD_TO_BYTES);
    padded.writeUInt32LE(packed.length);
    padded.set(packed, 4);
    const header = Buffer.concat([Uint8Array.of(FORMAT), this.random.bytes(SALT_BYTES)]);
    const cipher = createCipheriv(CIPHER, this.keyFor(header), NONCE).setAAD(pack(scan));
    return Buffer.concat([header, cipher.update(padded), cipher.final(), cipher.getAuthTag()]).toString('base64url');
  }

  open(token: string, scan: unknown): Continuation {
    try {
      const bytes = Buffer.from(token, 'base64url');
      if (bytes[0] !== FORMAT) throw new Error('another format');
      const decipher = createDecipheriv(CIPHER, this.keyFor(bytes.subarray(0, 1 + SALT_BYTES)), NONCE, {
        authTagLength: TAG_BYTES,
      });
      decipher.setAAD(pack(scan)).setAuthTag(bytes.subarray(-TAG_BYTES));
      const padded = Buffer.concat([decipher.update(bytes.subarray(1 + SALT_BYTES, -TAG_BYTES)), decipher.final()]);
      const { key, owed = 'all', snapshot, ...rest } = unpack(padded.subarray(4, 4 + padded.readUInt32LE())) as Sealed;
      const at = key && {
        key: new Key(key.row, key.family, key.qualifier, key.visibility, key.timestamp, key.deleted),
        owed,
      };
      return { at, parkedAs: snapshot, ...rest };
    } catch {
      throw new CumuloError(
        'INVALID_CONTINUATION',
        'The continuation is damaged, or belongs to another scan, user, table or release',
      );
    }
  }

  /** A key of its own for each token: random nonces under one key would wear it out within a busy cluster's life. */
  private keyFor(header: Uint8Array): Buffer {
    return createHmac('sha256', this.secret).update('continuation').update(header).digest();
  }
}
