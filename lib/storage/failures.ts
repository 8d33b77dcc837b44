// Failures that every adapter reports in the same words.
import { CumuloError, invalid } from '../base/errors.ts';

export function objectMissing(name: string): CumuloError {
  return new CumuloError('OBJECT_MISSING', `The object ${name} does not exist`);
}

export function objectTooShort(name: string, offset: number, length: number): CumuloError {
  return new CumuloError('CORRUPT', `The object ${name} ends before byte ${offset + length}`);
}

export function unknownShard(shard: string): CumuloError {
  return invalid(`The log has no shard ${shard}`);
}

export function storageClosed(): CumuloError {
  return new CumuloError('CLOSED', 'The storage has been closed');
}

/** Every adapter's positions are decimal numbers, which on AWS have some 56 digits. */
export function checkPosition(position: string): string {
  if (!/^\d+$/.test(position)) throw invalid(`"${position}" is not a position in the log`);
  return position;
}
