// Installs pnpm and the dependencies, then builds. Arguments go to turbo. It is plain JavaScript because it
// runs on a fresh clone, with nothing but Node.
import { spawnSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { fileURLToPath } from 'node:url';

const root = fileURLToPath(new URL('..', import.meta.url));
const tools = join(root, '.tools');
const { packageManager } = JSON.parse(readFileSync(join(root, 'package.json'), 'utf8'));

// The flags of an outer `npm install` or `npm pack` arrive as variables, and are not meant for these installs.
const OUTER_FLAG = /^npm_config_(global|location|prefix|dry_run|force|omit|production|json)$/i;
const env = {
  ...Object.fromEntries(Object.entries(process.env).filter(([name]) => !OUTER_FLAG.test(name))),
  PATH: [join(tools, 'node_modules', '.bin'), process.env.PATH].join(delimiter),
};

/** Output goes to stderr, which leaves stdout to the command that follows. */
function run(command, ...args) {
  const { error, status } = spawnSync(command, args, { cwd: root, env, stdio: ['ignore', 2, 2] });
  if (status === 0) return;
  console.error(`Setting up failed at "${command} ${args.join(' ')}"${error ? `: ${error.message}` : ''}`);
  process.exit(status ?? 1);
}

function hasPnpm() {
  const { stdout } = spawnSync('pnpm', ['--version'], { cwd: root, env, encoding: 'utf8' });
  return `pnpm@${stdout?.trim()}` === packageManager;
}

// npm runs only `prepare` for a git dependency, so it has to build. pnpm runs it after every install, the one
// below included, and has `prepack` for the same purpose.
const isAfterPnpmInstall =
  process.env.npm_lifecycle_event === 'prepare' && process.env.npm_config_user_agent?.startsWith('pnpm/');

if (!isAfterPnpmInstall) {
  if (!hasPnpm()) run('npm', 'install', '--prefix', tools, '--no-audit', '--no-fund', packageManager);
  run(
    'pnpm',
    'install',
    '--frozen-lockfile',
    '--prod=false',
    '--config.confirmModulesPurge=false',
    '--loglevel=error',
  );
  run('pnpm', '--silent', 'build', ...process.argv.slice(2));
}
