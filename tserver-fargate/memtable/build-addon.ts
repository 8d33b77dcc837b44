// Builds the native map ahead of the first start. Failing to is no reason to stop: the stand-in takes its place.
import { SILENT } from '../../lib/base/runtime/runtime.ts';
import { loadMemtableFactory } from './load.ts';

await loadMemtableFactory({ native: true }, { ...SILENT, warn: (_fields, message) => console.error(message) });
