import { concatBytes } from '../../base/bytes.ts';
import { type Content, piecesOf } from '../content.ts';
import { objectMissing, objectTooShort } from '../failures.ts';
import type { ObjectInfo, ObjectStore } from '../ports.ts';

export class MemoryObjects implements ObjectStore {
  private readonly objects = new Map<string, Uint8Array>();

  async putIfAbsent(name: string, content: Content): Promise<boolean> {
    const pieces: Uint8Array[] = [];
    for await (const piece of piecesOf(content)) pieces.push(piece);
    if (this.objects.has(name)) return false;
    this.objects.set(name, concatBytes(pieces));
    return true;
  }

  async get(name: string, offset: number, length: number): Promise<Uint8Array> {
    const bytes = this.objects.get(name);
    if (bytes === undefined) throw objectMissing(name);
    if (offset + length > bytes.length) throw objectTooShort(name, offset, length);
    return bytes.slice(offset, offset + length);
  }

  async *list(prefix: string, after = ''): AsyncGenerator<ObjectInfo> {
    for (const name of [...this.objects.keys()].filter((each) => each.startsWith(prefix) && each > after).sort()) {
      const bytes = this.objects.get(name);
      if (bytes !== undefined) yield { name, size: bytes.length };
    }
  }

  async delete(names: readonly string[]): Promise<void> {
    for (const name of names) this.objects.delete(name);
  }
}
