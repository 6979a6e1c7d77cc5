import { execFileSync } from 'node:child_process';
import { rmSync, writeFileSync } from 'node:fs';
import { build } from 'esbuild';

/** Builds `dist/`. Dependencies stay outside it, so that users get their security fixes without a release of ours. */

const shared = {
  bundle: true,
  packages: 'external',
  platform: 'node',
  target: 'node20.20',
  logLevel: 'warning',
} as const;

rmSync('dist', { recursive: true, force: true });
const entryPoints = { cli: 'lib/cli/main.ts', index: 'lib/index.ts', testing: 'lib/testing.ts' };
await build({ ...shared, entryPoints, outdir: 'dist', format: 'esm', splitting: true });

// Most CDK apps and their tests are CommonJS, and ES modules can import that too. The same goes for the types.
const define = { 'import.meta.dirname': '__dirname' };
await build({ ...shared, entryPoints: ['infra/index.ts'], outfile: 'dist/cdk.cjs', format: 'cjs', define });
const declarations = [
  '--noEmit',
  'false',
  '--declaration',
  '--emitDeclarationOnly',
  '--rootDir',
  '.',
  '--outDir',
  'dist/types',
];
execFileSync(process.execPath, ['node_modules/typescript/bin/tsc', '-p', 'tsconfig.json', ...declarations], {
  stdio: 'inherit',
});
writeFileSync('dist/types/package.json', '{ "type": "commonjs" }\n');
