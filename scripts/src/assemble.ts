// Gathers the built workspaces into the root's dist/, as the one package that users install.
import { execFileSync } from 'node:child_process';
import { cpSync, existsSync, readdirSync, readFileSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { basename, dirname, join, relative } from 'node:path';
import { rolldown } from 'rolldown';
import { publishedWorkspaces, ROOT, readManifest, TSC, type Workspace } from './workspaces.js';

const DIST = join(ROOT, 'dist');
const COMPILED = /\.(js|d\.ts)$/;
const WORKSPACE_SPECIFIER = /(['"])(@tierdir\/[\w./-]+)\1/g;

const workspaces = publishedWorkspaces();
checkDependencies();
rmSync(DIST, { recursive: true, force: true });
for (const workspace of workspaces) copy(workspace);
linkImports();
await bundle();

/** Users install the root's dependencies and no others. */
function checkDependencies(): void {
  const root = readManifest(ROOT);
  for (const field of ['dependencies', 'peerDependencies'] as const) {
    const needed = workspaces
      .flatMap(({ manifest }) => Object.entries(manifest[field] ?? {}))
      .filter(([, range]) => !range.startsWith('workspace:'));
    for (const [name, range] of needed) {
      if (root[field]?.[name] === range) continue;
      throw new Error(
        `Put "${name}": "${range}" in the ${field} of the root package.json, and run pnpm install`,
      );
    }
    const unused = Object.keys(root[field] ?? {}).find((name) => !needed.some(([other]) => other === name));
    if (unused) throw new Error(`No published workspace needs ${unused}: drop it from the root's ${field}`);
  }
}

function placeOf({ folder }: Workspace): string {
  return join(DIST, basename(folder));
}

function copy(workspace: Workspace): void {
  const built = join(workspace.folder, 'dist');
  // The compiler leaves the output of a source file that has been moved or deleted.
  const hasSource = (path: string): boolean =>
    !COMPILED.test(path) ||
    existsSync(join(workspace.folder, 'src', relative(built, path).replace(COMPILED, '.ts')));
  cpSync(built, placeOf(workspace), { recursive: true, filter: hasSource });
  // Sibling workspaces need the members that are marked as internal, so the users' types are emitted anew.
  const flags = ['--emitDeclarationOnly', '--stripInternal', '--noCheck', '--outDir', placeOf(workspace)];
  execFileSync(TSC, ['-p', workspace.folder, ...flags], { stdio: 'inherit' });
}

function linkImports(): void {
  const targets = new Map<string, string>();
  for (const workspace of workspaces) {
    const { name, exports = {} } = workspace.manifest;
    for (const [subpath, file] of Object.entries(exports)) {
      targets.set(name + subpath.slice(1), join(placeOf(workspace), relative('dist', file)));
    }
  }
  for (const name of readdirSync(DIST, { recursive: true, encoding: 'utf8' })) {
    if (!COMPILED.test(name)) continue;
    const file = join(DIST, name);
    const linked = readFileSync(file, 'utf8').replace(
      WORKSPACE_SPECIFIER,
      (_, quote: string, specifier: string) => {
        const target = targets.get(specifier);
        if (!target)
          throw new Error(`dist/${name} imports ${specifier}, which no published workspace exports`);
        const path = relative(dirname(file), target);
        return quote + (path.startsWith('.') ? path : `./${path}`) + quote;
      },
    );
    writeFileSync(file, linked);
  }
}

/**
 * Node takes over a millisecond to load a module, and tierdir has hundreds, so they are joined into a few chunks.
 * Dependencies stay outside. The code finds its workers, CommonJS files and addons beside itself, so all of those
 * go into one folder with the chunks.
 */
async function bundle(): Promise<void> {
  const names = readdirSync(DIST, { recursive: true, encoding: 'utf8' });
  const besideChunks = (name: string): string => join('surface', basename(name));
  const entries = names.filter((name) => /^surface\/\w+\.js$|-worker\.js$/.test(name));
  await using build = await rolldown({
    cwd: DIST,
    input: {
      'cli/main': './cli/main.js',
      ...Object.fromEntries(entries.map((name) => [besideChunks(name).replace(/\.js$/, ''), `./${name}`])),
    },
    platform: 'node',
    // With `minify` and `polyfillRequire`: file tracers and users' bundlers must find each `require` as it was written.
    treeshake: false,
    external: [/^[^./]/, /\.cjs$/],
    makeAbsoluteExternalsRelative: false,
  });
  const { output } = await build.generate({
    chunkFileNames: 'surface/chunk-[name].js',
    polyfillRequire: false,
    minify: false,
  });
  for (const name of names.filter((name) => name.endsWith('.js'))) rmSync(join(DIST, name));
  for (const name of names.filter((name) => /\.cjs$|^native\/prebuilt$/.test(name)))
    renameSync(join(DIST, name), join(DIST, besideChunks(name)));
  for (const chunk of output)
    if (chunk.type === 'chunk') writeFileSync(join(DIST, chunk.fileName), chunk.code);
}
