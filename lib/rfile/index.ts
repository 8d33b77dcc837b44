export type { BytesLike } from '../base/bytes.ts';
export { CumuloError } from '../base/errors.ts';
export type { Entry } from '../data/entry.ts';
export { Key } from '../data/key.ts';
export { Range } from '../data/range.ts';
export type { BloomOptions } from './bloom/builder.ts';
export { type KeyValue, type ReadRFileOptions, readRFile, type WriteRFileOptions, writeRFile } from './local-rfile.ts';
export { RangePartitioner, type RangePartitionerOptions } from './partitioner.ts';
