import { invalid } from '../lib/base/errors.ts';
import { MiB } from '../lib/base/limits.ts';
import { checkProperty, isSecret, type Properties, Settings } from '../lib/settings/settings.ts';
import { wholeNumber } from './checks.ts';
import type { CumuloProps } from './props.ts';

export interface Sizing {
  readonly min: number;
  readonly max: number;
  readonly spotAbove?: number;
  readonly cpu: number;
  readonly memoryMiB: number;
  /** Whether each task also runs a bridge. */
  readonly hasBridge: boolean;
  /** For each task's Java host. Unset if the image has none. */
  readonly javaMiB?: number;
  readonly diskGiB: number;
}

export const VCPU = 1024;
export const FREE_DISK_GIB = 20;
/** For the image, and for files on their way into the cache. */
const RESERVED_DISK_GIB = 10;
const MAX_SERVERS = 1000;

/** Fargate's memory sizes in GiB by CPU, less 0.5 GiB, in which a server's buffers do not fit. */
const MEMORY_GIB: Readonly<Record<number, { least: number; most: number; step: number }>> = {
  256: { least: 1, most: 2, step: 1 },
  512: { least: 1, most: 4, step: 1 },
  1024: { least: 2, most: 8, step: 1 },
  2048: { least: 4, most: 16, step: 1 },
  4096: { least: 8, most: 30, step: 1 },
  8192: { least: 16, most: 60, step: 4 },
  16384: { least: 32, most: 120, step: 8 },
};

/** Of a task's memory. What these and the heap leave is for the worker threads and for buffers not yet collected. */
const MEMORY_SHARES = {
  'tserver.memory.maps.max': 0.25,
  'tserver.memory.requests.max': 0.08,
  'tserver.cache.data.size': 0.1,
  'tserver.cache.index.size': 0.05,
} as const;
const MEMORY_KEYS = Object.keys(MEMORY_SHARES) as (keyof typeof MEMORY_SHARES)[];
const LARGEST_TOTAL_SHARE = 0.6;
const HEAP_SHARE = 0.25;
/** Of a task's memory. The server's shares are then of the rest. */
const BRIDGE_SHARE = 0.25;
const LEAST_MIB_WITH_BRIDGE = 2048;
/** As in the smallest task. */
const LEAST_SERVER_MIB = 1024;
const JAVA_MEMORY_KEY = 'tserver.java.memory.max';
const JAVA_MIB = { least: 256, default: 512, most: 120 * 1024 };

/** Lambda allows 4 KB for a function's whole environment. */
const MAX_PROPERTIES_BYTES = 3500;

function javaMiBOf(java: CumuloProps['java']): number | undefined {
  if (java === undefined || java === false) return undefined;
  if (java === true) return JAVA_MIB.default;
  if (typeof java !== 'object' || java === null)
    throw invalid(`Set java to true, false or { memoryMiB }, not ${JSON.stringify(java)}`);
  return wholeNumber('java.memoryMiB', java.memoryMiB ?? JAVA_MIB.default, JAVA_MIB.least, JAVA_MIB.most);
}

export function sizingOf({ servers = {}, bridge: hasBridge = false, java }: CumuloProps): Sizing {
  const most = servers.max === undefined ? MAX_SERVERS : wholeNumber('servers.max', servers.max, 0, MAX_SERVERS);
  const min = wholeNumber('servers.min', servers.min ?? Math.min(2, most), 0, most);
  const max = servers.max ?? Math.min(4 * min, most);
  if (min === 0 && max > 0) {
    throw invalid('Set servers.min to 1 or more, or servers.max to 0 too: with no server, no load can start one');
  }
  const { spotAbove } = servers;
  if (spotAbove !== undefined && wholeNumber('servers.spotAbove', spotAbove, 1, MAX_SERVERS) >= max && max > 0) {
    throw invalid(`Set servers.spotAbove below servers.max, which is ${max}: otherwise no server would run on Spot`);
  }

  const { cpu = 2 * VCPU, memoryMiB = 4 * cpu, diskGiB = FREE_DISK_GIB } = servers;
  const sizes = MEMORY_GIB[cpu];
  if (sizes === undefined) throw invalid(`Set servers.cpu to one of ${Object.keys(MEMORY_GIB).join(', ')}, not ${cpu}`);
  const [least, largest, step] = [sizes.least * 1024, sizes.most * 1024, sizes.step * 1024];
  if (!(memoryMiB >= least && memoryMiB <= largest && memoryMiB % step === 0)) {
    throw invalid(
      `With servers.cpu ${cpu}, set servers.memoryMiB to a multiple of ${step} from ${least} to ${largest}, not ${memoryMiB}`,
    );
  }
  if (typeof hasBridge !== 'boolean') throw invalid(`Set bridge to true or false, not ${JSON.stringify(hasBridge)}`);
  if (hasBridge && memoryMiB < LEAST_MIB_WITH_BRIDGE)
    throw invalid(`With a bridge, set servers.memoryMiB to ${LEAST_MIB_WITH_BRIDGE} or more, not ${memoryMiB}`);
  const sizing = {
    min,
    max,
    spotAbove,
    cpu,
    memoryMiB,
    hasBridge,
    javaMiB: javaMiBOf(java),
    diskGiB: wholeNumber('servers.diskGiB', diskGiB, FREE_DISK_GIB, 200),
  };
  if (serverMiB(sizing) < LEAST_SERVER_MIB) {
    const others = hasBridge ? ', the bridge a quarter' : '';
    throw invalid(
      `Java takes ${sizing.javaMiB} MiB of a task of ${memoryMiB} MiB${others}, and the server needs ${LEAST_SERVER_MIB}. ` +
        'Raise servers.memoryMiB, or lower java.memoryMiB',
    );
  }
  return sizing;
}

function serverMiB({ memoryMiB, hasBridge, javaMiB = 0 }: Sizing): number {
  return (hasBridge ? memoryMiB * (1 - BRIDGE_SHARE) : memoryMiB) - javaMiB;
}

export function heapMiB(sizing: Sizing): number {
  return Math.floor(serverMiB(sizing) * HEAP_SHARE);
}

/** The user's properties over the sizes that suit the task. */
export function sitePropertiesOf(sizing: Sizing, given: Properties = {}): Properties {
  const { memoryMiB, javaMiB, diskGiB } = sizing;
  for (const [key, value] of Object.entries(given)) {
    if (isSecret(key)) throw invalid(`Remove ${key} from properties: anyone who can read the template would see it`);
    if (typeof value !== 'string') throw invalid(`Give the value of ${key} in properties as a string`);
    if (key === JAVA_MEMORY_KEY)
      throw invalid(`Set java.memoryMiB in place of ${key}, so that the task has room for it`);
    checkProperty('site', key, value);
  }
  const site = {
    ...Object.fromEntries(MEMORY_KEYS.map((key) => [key, `${Math.floor(serverMiB(sizing) * MEMORY_SHARES[key])}M`])),
    'tserver.cache.disk.size': `${diskGiB - RESERVED_DISK_GIB}G`,
    ...(javaMiB !== undefined && { [JAVA_MEMORY_KEY]: `${javaMiB}M` }),
    ...given,
  };

  const settings = new Settings(site);
  const usedMiB = Math.ceil(MEMORY_KEYS.reduce((sum, key) => sum + settings.get(key), 0) / MiB);
  const allowedMiB = Math.floor(serverMiB(sizing) * LARGEST_TOTAL_SHARE);
  if (usedMiB > allowedMiB) {
    throw invalid(
      `${MEMORY_KEYS.join(', ')} come to ${usedMiB} MiB, and a task of ${memoryMiB} MiB has room for ${allowedMiB}. ` +
        'Lower them, or raise servers.memoryMiB',
    );
  }
  if (settings.get('tserver.cache.disk.size') > (diskGiB - RESERVED_DISK_GIB) * 1024 * MiB) {
    throw invalid(
      `Lower tserver.cache.disk.size to ${diskGiB - RESERVED_DISK_GIB}G or less, or raise servers.diskGiB above ${diskGiB}`,
    );
  }
  const bytes = Buffer.byteLength(JSON.stringify(site));
  if (bytes > MAX_PROPERTIES_BYTES) {
    throw invalid(
      `The properties take ${bytes} bytes, and a Lambda's environment has room for ${MAX_PROPERTIES_BYTES}. ` +
        "Set some of them on the running instance, with the shell's config command",
    );
  }
  return site;
}
