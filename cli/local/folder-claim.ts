// Who runs the instance on a folder. Claims are numbered files, and the highest counts for as long as its beacon
// answers. A claim is taken by creating the next number, which only one process can do, so no stale lock is ever
// removed in a race. The claim decides only where commands connect: it is leases that keep servers from doing harm.
import { mkdirSync, readdirSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { createOnce, readIfPresent } from '../../lib/host/owner-files.ts';
import { openBeacon, probeBeacon } from './beacon.ts';
import type { DataFolder } from './data-folder.ts';

export interface Holder {
  /** `cumulo start` takes the folder over from any other command. */
  readonly role: 'start' | 'command';
  readonly pid: number;
  readonly host: string;
  readonly port: number;
}

export interface Claim {
  release(): void;
}

interface StoredClaim extends Holder {
  readonly beacon: string;
}

export async function findHolder(folder: DataFolder): Promise<Holder | undefined> {
  try {
    return (await folder.withRoom(() => latest(folder))).holder;
  } catch (error) {
    throw folder.refusal(error);
  }
}

/** Takes the folder, or says who keeps it. `onDisplaced` is called if `cumulo start` takes it over later. */
export async function claimFolder(
  folder: DataFolder,
  claimant: Holder,
  onDisplaced?: () => void,
): Promise<{ readonly claim: Claim } | { readonly holder: Holder }> {
  try {
    for (;;) {
      const { number, holder } = await folder.withRoom(() => latest(folder));
      if (holder !== undefined && (holder.role === 'start' || claimant.role === 'command')) return { holder };
      const claim = await folder.withRoom(() => claimNumber(folder, number + 1, claimant, onDisplaced));
      if (claim !== undefined) return { claim };
    }
  } catch (error) {
    throw folder.refusal(error);
  }
}

async function claimNumber(
  folder: DataFolder,
  number: number,
  claimant: Holder,
  onDisplaced: (() => void) | undefined,
): Promise<Claim | undefined> {
  const beacon = `${Math.random().toString(36).slice(2)}.sock`;
  let held = false;
  const superseded = (): boolean => claimNumbers(folder).some((each) => each > number);
  const server = await openBeacon(join(folder.claims, beacon), () => {
    if (held && superseded()) onDisplaced?.();
  });
  const release = (): void => {
    held = false;
    server.close();
    rmSync(join(folder.claims, beacon), { force: true });
  };
  try {
    // A slow claimant can create a number that has been used and cleared away, so it looks again.
    held = createOnce(claimFile(folder, number), JSON.stringify({ ...claimant, beacon })) && !superseded();
    if (held) await clearBelow(folder, number);
    return held ? { release } : undefined;
  } catch (error) {
    held = false;
    throw error;
  } finally {
    if (!held) release();
  }
}

async function latest(folder: DataFolder): Promise<{ number: number; holder: Holder | undefined }> {
  for (;;) {
    const number = Math.max(0, ...claimNumbers(folder));
    const stored = readClaim(folder, number);
    if (stored !== undefined && (await probeBeacon(join(folder.claims, stored.beacon)))) {
      return { number, holder: stored };
    }
    if (claimNumbers(folder).every((each) => each <= number)) return { number, holder: undefined };
  }
}

async function clearBelow(folder: DataFolder, number: number): Promise<void> {
  for (const earlier of claimNumbers(folder).filter((each) => each < number)) {
    const stored = readClaim(folder, earlier);
    if (stored !== undefined) {
      // The probe makes a holder that still lives look at the numbers.
      await probeBeacon(join(folder.claims, stored.beacon));
      rmSync(join(folder.claims, stored.beacon), { force: true });
    }
    rmSync(claimFile(folder, earlier), { force: true });
  }
}

function claimNumbers(folder: DataFolder): number[] {
  mkdirSync(folder.claims, { recursive: true, mode: 0o700 });
  return readdirSync(folder.claims).flatMap((name) => /^claim-(\d+)$/.exec(name)?.slice(1).map(Number) ?? []);
}

function claimFile(folder: DataFolder, number: number): string {
  return join(folder.claims, `claim-${number}`);
}

function readClaim(folder: DataFolder, number: number): StoredClaim | undefined {
  const text = readIfPresent(claimFile(folder, number));
  return text ? JSON.parse(text) : undefined;
}
