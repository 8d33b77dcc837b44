// The simulation is test code, so it is not part of the build. This compiles it on the spot and runs it.
import { mkdirSync, rmSync } from 'node:fs';
import { fileURLToPath, pathToFileURL } from 'node:url';
import { build } from 'esbuild';

const root = fileURLToPath(new URL('..', import.meta.url));
const outfile = `${root}build/simulate-${process.pid}.mjs`;
process.env.AWS_EC2_METADATA_DISABLED = 'true';
process.setSourceMapsEnabled(true);
process.on('exit', () => rmSync(outfile, { force: true }));

mkdirSync(`${root}build`, { recursive: true });
await build({
  entryPoints: [`${root}test/simulation/main.ts`],
  outfile,
  bundle: true,
  packages: 'external',
  platform: 'node',
  format: 'esm',
  target: 'node20',
  // Reading source maps slows down every error that is made, and a run makes thousands.
  sourcemap: process.argv.includes('--trace') && 'inline',
});
await import(pathToFileURL(outfile));
