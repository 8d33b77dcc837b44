import { messageOf } from '../../lib/base/errors.ts';
import type { Logger } from '../../lib/base/runtime/runtime.ts';
import { useKernels } from '../../lib/rfile/kernels.ts';
import { openAddon } from '../native/addon.ts';
import { type BuildOptions, ensureAddon } from '../native/compile.ts';
import type { MemtableFactory } from './memtable.ts';
import { nativeFactory } from './native-map.ts';
import { standInFactory } from './stand-in.ts';

export { standInFactory };

export interface MemtableOptions extends BuildOptions {
  readonly native: boolean;
}

/**
 * The native map, built first if need be; this thread also gets the addon's kernels. Where that fails this warns and
 * gives the stand-in. Call it once a server.
 */
export async function loadMemtableFactory(options: MemtableOptions, logger: Logger): Promise<MemtableFactory> {
  if (!options.native) return standInFactory;
  let path: string | undefined;
  try {
    path = await ensureAddon(options);
    const addon = openAddon(path);
    useKernels(addon);
    return { ...nativeFactory(addon), addonPath: path };
  } catch (error) {
    const advice = path === undefined ? '' : `. Delete ${path} to have it built again`;
    logger.warn(
      { property: 'tserver.memory.maps.native.enabled' },
      `Using the slower TypeScript memtable in place of the native map. ${messageOf(error)}${advice}`,
    );
    return standInFactory;
  }
}
