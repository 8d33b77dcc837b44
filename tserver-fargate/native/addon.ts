import { createRequire } from 'node:module';
import type { Kernels } from '../../lib/rfile/kernels.ts';

export type MapHandle = { readonly nativeMap: unique symbol };

/** The functions of src/addon.cc, which describes them. */
export interface Addon extends Kernels {
  create(): MapHandle;
  insert(map: MapHandle, bytes: Uint8Array, index: Int32Array): void;
  read(map: MapHandle, request: Int32Array, boundBytes: Uint8Array, bytes: Uint8Array, index: Int32Array): number;
  stepBack(map: MapHandle, request: Int32Array, boundBytes: Uint8Array): Uint8Array | undefined;
  memoryBytes(map: MapHandle): number;
  free(map: MapHandle): void;
}

export function openAddon(path: string): Addon {
  return createRequire(import.meta.url)(path);
}
