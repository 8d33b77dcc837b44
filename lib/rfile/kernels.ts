/** Quicker forms of the inner loops of reading and writing files. Each reads what is written with or without them. */
export interface Kernels {
  /** Returns how many of `bytes` it filled; or -1 if the block is malformed or they are too few. */
  decodeBlock(raw: Uint8Array, bytes: Uint8Array, index: Int32Array): number;
  /** Adds entries to an open block. `run` has the words of `EncodeRun` in the addon's block.h. */
  encodeRun(bytes: Uint8Array, index: Int32Array, block: Uint8Array, run: Int32Array): void;
  /** Whether the next two can be used. */
  hasZstd(): boolean;
  /** Each returns how many bytes it wrote. */
  zstdCompress(input: Uint8Array, output: Uint8Array, level: number): number;
  zstdDecompress(input: Uint8Array, output: Uint8Array): number;
}

/** A server's threads have them. Lambdas, clients and machines with no compiler do not. */
export let kernels: Kernels | undefined;

/** For this thread, before it opens a file. */
export function useKernels(native: Kernels | undefined): void {
  kernels = native;
}
