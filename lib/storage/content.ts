import type { ObjectStore } from './ports.ts';

/** What `putIfAbsent` is given. */
export type Content = Parameters<ObjectStore['putIfAbsent']>[1];

export function piecesOf(content: Content): Iterable<Uint8Array> | AsyncIterable<Uint8Array> {
  return content instanceof Uint8Array ? [content] : content;
}

/** The same content, with each piece shown to `see` on its way. */
export async function* observed(content: Content, see: (piece: Uint8Array) => unknown): AsyncGenerator<Uint8Array> {
  for await (const piece of piecesOf(content)) {
    await see(piece);
    yield piece;
  }
}
