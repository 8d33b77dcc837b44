// Bundles the monitor's browser code into dist/tserver-fargate/monitor/browser, where page.ts reads it.
import { fileURLToPath } from 'node:url';
import { build } from 'esbuild';

process.chdir(fileURLToPath(new URL('..', import.meta.url)));

await build({
  entryPoints: ['tserver-fargate/monitor/app/main.tsx'],
  outdir: 'dist/tserver-fargate/monitor/browser',
  bundle: true,
  minify: true,
  platform: 'browser',
  target: ['chrome123', 'firefox120', 'safari17.5'],
  logLevel: 'warning',
});
