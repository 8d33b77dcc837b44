import type { ObjectStore } from './ports.ts';

/** What `putIfAbsent` is given. */
export type Content = Parameters<ObjectStore['putIfAbsent']>[1];

export function piecesOf(content: Content): Iterable<Uint8Array> | AsyncIterable<Uint8Array> {
  return content instanceof Uint8Array ? [content] : content;
}
