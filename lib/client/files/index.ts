// The operations that use a local disk. They are loaded on demand, and a browser's bundle gets browser.ts instead.
export { exportTable } from './export-table.ts';
export { importDirectory } from './import-directory.ts';
export { importTable } from './import-table.ts';
