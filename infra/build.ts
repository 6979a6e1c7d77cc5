import { rmSync } from 'node:fs';
import { build } from 'esbuild';

/** Builds `dist/`. Dependencies stay outside it, so that users get their security fixes without a release of ours. */

rmSync('dist', { recursive: true, force: true });
await build({
  entryPoints: { cli: 'lib/cli/main.ts', index: 'lib/index.ts', testing: 'lib/testing.ts' },
  outdir: 'dist',
  bundle: true,
  splitting: true,
  packages: 'external',
  platform: 'node',
  format: 'esm',
  target: 'node20.20',
  logLevel: 'warning',
});
