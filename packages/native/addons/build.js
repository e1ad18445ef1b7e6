// Usage: build.js [FOLDER]
// Compiles the addons with the system's C compiler. Node-API makes one binary fit every version of Node.
// With a folder, it adds to it the addons for the release's other processors, with their cross compilers.
import { spawnSync } from 'node:child_process';
import { mkdirSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import headers from 'node-api-headers';

const SOURCES = {
  core: ['mapper.c', 'file-io.c', 'lock.c'],
  lease: ['lease.c'],
  fuse: ['fuse.c', 'unix-socket.c'],
};
const CROSS_COMPILERS = { 'linux-x64': 'x86_64-linux-gnu-gcc', 'linux-arm64': 'aarch64-linux-gnu-gcc' };
const HOST = `${process.platform}-${process.arch}`;
// Such a binary names no C library, and takes its few functions from the one that Node has loaded. So it fits musl
// and every version of glibc. The sources use only functions that both export, with the same types.
const ANY_C_LIBRARY = ['-nostdlib', '-U_FORTIFY_SOURCE', '-fno-stack-protector'];

const here = (name) => fileURLToPath(new URL(name, import.meta.url));
const [releaseFolder] = process.argv.slice(2);

if (releaseFolder === undefined) {
  const compiler = process.env.CC || 'cc';
  if (!build(HOST, compiler, here('../dist/prebuilt'))) {
    console.error(`Cannot run the C compiler "${compiler}". Install one, or name it in CC.`);
    process.exitCode = 1;
  }
} else {
  // pnpm also packs when it installs from git, so a missing cross compiler must not fail.
  for (const [platform, compiler] of Object.entries(CROSS_COMPILERS)) {
    if (platform === HOST || build(platform, compiler, releaseFolder)) continue;
    console.error(`This package will have no addons for ${platform}: they need ${compiler}.`);
  }
}

/** False if the compiler cannot be run. */
function build(platform, compiler, folder) {
  const flags = ['-std=c11', '-O2', '-Wall', '-fPIC', '-shared', '-fvisibility=hidden'];
  if (platform in CROSS_COMPILERS) flags.push(...ANY_C_LIBRARY);
  else flags.push('-D_FILE_OFFSET_BITS=64');
  if (platform.startsWith('darwin')) flags.push('-undefined', 'dynamic_lookup');
  const target = join(folder, platform);
  rmSync(target, { recursive: true, force: true });
  mkdirSync(target, { recursive: true });
  for (const [name, sources] of Object.entries(SOURCES)) {
    if (name === 'fuse' && !platform.startsWith('linux')) continue;
    const args = [
      ...flags,
      '-I',
      headers.include_dir,
      ...sources.map(here),
      '-o',
      join(target, `${name}.node`),
    ];
    const { error, status } = spawnSync(compiler, args, { stdio: 'inherit' });
    if (error) return false;
    if (status !== 0) process.exit(status ?? 1);
  }
  return true;
}
