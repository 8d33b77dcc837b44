// Room that an instance holds back on its disk, for the day on which the disk is full.
//
// Even to give space back, an instance has to write: a claim on its folder, leases, the commits of a purge, and after a
// crash the sorted log. Free space cannot be counted on for those, because any program may take it. So the reserve is a
// folder of *pieces*, which are files of random bytes that no file system can compress or leave sparse. A write that finds
// the disk full deletes one piece and tries again. Each piece is made and deleted by one system call on its name, so any
// number of processes share the reserve without a lock, and a program that is still filling the disk gets little of it.
//
// Clients' writes never need the reserve: they are refused while there is still a *margin* of free space, which leaves
// room for those that are under way. They are taken again once the margin is free and the reserve can be made whole.
//
// What a recovery needs grows with what was logged, and so does the reserve. A short-lived instance hardly pays for it.
import { randomBytes } from 'node:crypto';
import { readdirSync, rmSync, statSync } from 'node:fs';
import { mkdir, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { CumuloError } from '../../base/errors.ts';
import { MiB } from '../../base/limits.ts';
import type { Clock } from '../../base/runtime/runtime.ts';
import { ignore } from '../../base/runtime/waiting.ts';
import type { Room } from '../ports.ts';
import { diskFull, diskSpace, failedWith, meansFull } from './disk.ts';

const PIECE_BYTES = MiB;
const FEWEST_PIECES = 4;
const MOST_PIECES = 128;
const UPKEEP_PIECES = 2;
const MARGIN_BYTES = 16 * MiB;
/** On a small disk, the reserve and the margin take no more than these. */
const SHARE_OF_DISK = { reserve: 1 / 4, margin: 1 / 8 };
/** A recovery stores a write twice, as a tail and in a run, and flushes may have taken half of the reserve. */
const GROWTH_PER_LOGGED_BYTE = 4;
const RECOUNT_EVERY_MS = 1000;
/** No disk takes this much in this time, so writes need not ask the system again meanwhile. */
const AMPLE_BYTES = 1024 * MiB;
const AMPLE_FOR_MS = 100;
const CURE = 'Free some space on its disk, or delete and purge a table. Writes then resume by themselves';

/**
 * What a write is for, which says how much of the reserve it may use:
 *
 *   upkeep     All of it. Without these small writes an instance can neither start nor delete.
 *   recovery   All but the last pieces, so that a log which is too large to sort blocks only its own tablets.
 *   tables     Half. One small flush can free much of the log, but a compaction must leave enough for a recovery.
 */
export type Purpose = 'upkeep' | 'recovery' | 'tables';

/** Runs `write`, which stores about that many bytes, and repeats it for as long as more room can be made for it. */
export type WithRoom = <T>(bytes: number, write: () => T | Promise<T>) => Promise<T>;

export class Reserve implements Room {
  private readonly folder: string;
  /** The numbers of the pieces, in order, when they were last counted. */
  private pieces: number[] = [];
  private ampleUntilMs = 0;
  private countedMs = Number.NEGATIVE_INFINITY;
  /** The most pieces that there have been, which is how many are put back. */
  private wholePieces = FEWEST_PIECES;
  private piecesToGrow = 0;
  /** Whether the last piece was refused although the disk showed free space, as it does under a quota. */
  private isOverQuota = false;
  private refilling: Promise<void> | undefined;
  private closed = false;

  /** `root` is the storage's folder. This touches nothing, and until `open` the reserve can only be used up. */
  constructor(
    private readonly root: string,
    private readonly clock: Clock,
  ) {
    this.folder = join(root, 'reserve');
  }

  /** Requires: the root exists. */
  async open(): Promise<void> {
    // A process that was killed while it wrote a piece has left a short one.
    for (const path of this.count().map((piece) => this.pathOf(piece))) {
      if (statSync(path, { throwIfNoEntry: false })?.size !== PIECE_BYTES) rmSync(path, { force: true });
    }
    // LMDB writes its table of locks through a mapping, where a full disk is a signal and not an error.
    if (diskSpace(this.root).freeBytes < PIECE_BYTES / 4) this.releasePiece('upkeep');
    await this.refill();
  }

  check(bytes: number): void {
    if (this.clock.monotonicMs() - this.countedMs >= RECOUNT_EVERY_MS) void this.refill();
    const nowMs = this.clock.monotonicMs();
    if (nowMs < this.ampleUntilMs && !this.isOverQuota) return;
    if (this.hasRoomFor(AMPLE_BYTES)) this.ampleUntilMs = nowMs + AMPLE_FOR_MS;
    else if (!this.hasRoomFor(bytes)) throw new CumuloError('STORAGE_FULL', `${diskFull(this.root).message}. ${CURE}`);
  }

  hasRoomFor(bytes: number): boolean {
    const { spareBytes, missingPieces } = this.measure();
    return !this.isOverQuota && spareBytes >= bytes + missingPieces * PIECE_BYTES;
  }

  countLogged(bytes: number): void {
    const before = Math.floor(this.piecesToGrow);
    this.piecesToGrow = Math.min(MOST_PIECES, this.piecesToGrow + (bytes * GROWTH_PER_LOGGED_BYTE) / PIECE_BYTES);
    if (Math.floor(this.piecesToGrow) > before) void this.refill();
  }

  for(purpose: Purpose): WithRoom {
    return async (bytes, write) => {
      if (purpose !== 'upkeep') this.checkLeavesEnough(purpose, bytes);
      for (;;) {
        try {
          return await write();
        } catch (error) {
          if (!meansFull(error) || !this.releasePiece(purpose)) throw error;
        }
      }
    };
  }

  async close(): Promise<void> {
    this.closed = true;
    await this.refilling;
  }

  private piecesKeptFrom(purpose: Purpose): number {
    return { upkeep: 0, recovery: UPKEEP_PIECES, tables: Math.ceil(this.wholePieces / 2) }[purpose];
  }

  /** The rest of a piece that was released for a more urgent purpose looks like any other free space. */
  private checkLeavesEnough(purpose: Purpose, bytes: number): void {
    const { freeBytes } = diskSpace(this.root);
    const lackingBytes = this.piecesKeptFrom(purpose) * PIECE_BYTES + bytes - freeBytes;
    if (lackingBytes > 0 && lackingBytes > this.count().length * PIECE_BYTES) throw diskFull(this.root);
  }

  private releasePiece(purpose: Purpose): boolean {
    const pieces = this.count();
    if (pieces.length <= this.piecesKeptFrom(purpose)) return false;
    rmSync(this.pathOf(pieces[pieces.length - 1]), { force: true });
    pieces.pop();
    return true;
  }

  private measure(): { spareBytes: number; missingPieces: number } {
    const { freeBytes, totalBytes } = diskSpace(this.root);
    const most = Math.min(MOST_PIECES, (totalBytes * SHARE_OF_DISK.reserve) / PIECE_BYTES);
    const wanted = Math.floor(Math.min(most, this.wholePieces + this.piecesToGrow));
    return {
      spareBytes: freeBytes - Math.min(MARGIN_BYTES, totalBytes * SHARE_OF_DISK.margin),
      missingPieces: Math.max(0, wanted - this.pieces.length),
    };
  }

  /** Never fails: an instance is better off without a reserve than not running, and the next check tries again. */
  private refill(): Promise<void> {
    this.refilling ??= this.addMissingPieces()
      .then(() => false, meansFull)
      .then((isOverQuota) => {
        this.isOverQuota = isOverQuota;
        this.refilling = undefined;
      });
    return this.refilling;
  }

  private async addMissingPieces(): Promise<void> {
    while (!this.closed) {
      const pieces = this.count();
      const { spareBytes, missingPieces } = this.measure();
      if (missingPieces === 0 || spareBytes < PIECE_BYTES) return;
      const grows = pieces.length >= this.wholePieces;
      const gap = pieces.findIndex((piece, i) => piece !== i);
      if ((await this.addPiece(gap < 0 ? pieces.length : gap)) && grows) this.piecesToGrow--;
    }
  }

  /** Returns `false` if another process was first. There is no sync: space is taken when it is written. */
  private async addPiece(piece: number): Promise<boolean> {
    // Not recursive, which would bring back a root that has been removed.
    await mkdir(this.folder).catch(ignore);
    try {
      await writeFile(this.pathOf(piece), randomBytes(PIECE_BYTES), { flag: 'wx' });
      return true;
    } catch (error) {
      if (failedWith(error, 'EEXIST')) return false;
      rmSync(this.pathOf(piece), { force: true });
      throw error;
    }
  }

  private count(): number[] {
    this.countedMs = this.clock.monotonicMs();
    const numbers = namesIn(this.folder).filter((name) => /^\d+$/.test(name));
    this.pieces = numbers.map(Number).sort((a, b) => a - b);
    this.wholePieces = Math.max(this.wholePieces, this.pieces.length);
    return this.pieces;
  }

  private pathOf(piece: number): string {
    return join(this.folder, String(piece));
  }
}

function namesIn(folder: string): string[] {
  try {
    return readdirSync(folder);
  } catch (error) {
    if (failedWith(error, 'ENOENT')) return [];
    throw error;
  }
}
