// Builds every package into its dist/. `--no-types` refreshes only the JavaScript, in about a second.
import { chmodSync, cpSync, existsSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { basename, join, relative } from 'node:path';
import { build } from 'esbuild';
import { carriedFolders, entryPointsOf, manifestOf, packageFolders, root, run } from './workspace.js';

const withTypes = !process.argv.includes('--no-types');
const types = join(root, '.build/types');

/**
 * esbuild makes a chunk for each set of entry points that share code, and Node pays for each at start-up. If
 * every lazy module needs all of `main`, there is one such set.
 */
function oneChunk(main) {
  const lazy = new Set();
  return {
    name: 'one-chunk',
    setup(builder) {
      builder.onResolve({ filter: /^\./ }, ({ kind, path, resolveDir }) => {
        if (kind === 'dynamic-import') lazy.add(join(resolveDir, path).replace(/\.js$/, '.ts'));
      });
      builder.onLoad({ filter: /\.ts$/ }, ({ path }) => {
        if (path === main || !(lazy.has(path) || builder.initialOptions.entryPoints.includes(path))) return;
        return { loader: 'ts', contents: `import ${JSON.stringify(main)};${readFileSync(path, 'utf8')}` };
      });
    },
  };
}

/**
 * Has the root's modules import the carried core's code by its path. By name, Node would read two more manifests
 * and load core's entry, which only passes names on.
 */
const straightToCore = {
  name: 'straight-to-core',
  setup(builder) {
    const built = join(root, 'packages/core/dist');
    builder.onResolve({ filter: /^@fsspec-ts\/core$/ }, () => ({ path: join(built, 'index.js') }));
    builder.onResolve({ filter: /^\.\// }, ({ path, resolveDir }) =>
      resolveDir === built
        ? { path: `../node_modules/@fsspec-ts/core/dist/${basename(path)}`, external: true }
        : undefined,
    );
  },
};

function pluginsFor(folder) {
  if (folder === root) return [straightToCore];
  return basename(folder) === 'core' ? [oneChunk(join(folder, 'src/index.ts'))] : [];
}

async function buildPackage(folder) {
  const output = join(folder, folder === root ? 'dist/lib' : 'dist');
  if (withTypes) {
    rmSync(join(folder, 'dist'), { recursive: true, force: true });
    cpSync(join(types, relative(root, folder), 'src'), output, { recursive: true });
    if (folder !== root) cpSync(join(root, 'LICENSE'), join(output, 'LICENSE'));
  }
  // Few files a package, because Node pays for each module at start-up. Dynamic imports stay lazy chunks.
  await build({
    entryPoints: entryPointsOf(folder),
    outdir: output,
    bundle: true,
    // The root's entries share only a few lines, which are not worth a file.
    splitting: folder !== root,
    packages: 'external',
    format: 'esm',
    platform: 'node',
    target: 'node20.19',
    // Without the repository's `paths`, sibling packages stay imports.
    tsconfigRaw: { compilerOptions: { verbatimModuleSyntax: true, useDefineForClassFields: true } },
    plugins: pluginsFor(folder),
    logLevel: 'warning',
  });
  for (const bin of Object.values(manifestOf(folder).bin ?? {})) chmodSync(join(folder, bin), 0o755);
}

/**
 * An install from a git URL or a tarball gets only the root package, so that must hold the others. They go
 * in as real packages, which lets TypeScript see that a second copy of core has the same types; their
 * third-party dependencies stay the root's own, where `bundleDependencies` would pack them too.
 */
function carryPackages() {
  for (const folder of carriedFolders().filter((one) => existsSync(join(one, 'dist')))) {
    const target = join(root, 'dist/node_modules/@fsspec-ts', basename(folder));
    cpSync(join(folder, 'dist'), join(target, 'dist'), { recursive: true });
    cpSync(join(folder, 'package.json'), join(target, 'package.json'));
  }
}

if (withTypes) {
  rmSync(types, { recursive: true, force: true });
  const emit = ['--noEmit', 'false', '--declaration', '--emitDeclarationOnly', '--outDir', types];
  run(process.execPath, ['node_modules/typescript/bin/tsc', ...emit]);
}
for (const folder of packageFolders()) await buildPackage(folder);
carryPackages();
if (withTypes) writeFileSync(join(root, '.build/built'), '');
