import { type Command, Option } from 'commander';
import type { Context } from '../context.js';
import { listOption, remoteArgument, tokenOption, unsafeOption, wholeNumberOption } from '../flags.js';
import { isDaemon, startDaemon } from '../service/daemon.js';
import type { MountFlags } from '../service/mount-service.js';
import { withServingFlags } from '../serving.js';

export function addMount(program: Command, context: Context): void {
  const command = program
    .command('mount')
    .description('show a shard as a folder, until Ctrl-C (Linux)')
    .addArgument(remoteArgument())
    .argument('<folder>', 'an empty folder; it is created if it is missing')
    .addOption(
      new Option(
        '--local-dir <dir>',
        'make the folder writable, and keep new files here until they are committed',
      ).conflicts(['shards', 'takeover', 'commit', 'refresh']),
    )
    .addOption(listOption('--commit-on <glob>', 'commit at a rename to such a name too; may be repeated'))
    .option('--write-back', 'stage each commit in --local-dir, and upload it in the background')
    .option('--abandon-staged', 'set aside the local changes that can never be published')
    .addOption(unsafeOption())
    .addOption(
      listOption(
        '--scratch <glob>',
        'never commit such files, and allow them on a read-only mount; may be repeated',
      ),
    )
    .option('--allow-other', 'let other users use the folder')
    .option('--daemon', 'return once the folder is mounted, and keep running in the background')
    .option('--takeover', 'replace the process that serves the folder, without unmounting')
    .addOption(wholeNumberOption('--metrics-port', 'serve /metrics and /health there', 0, 65_535))
    .option('--metrics-host <address>', 'any but loopback needs a token', '127.0.0.1')
    .addOption(tokenOption('the bearer token of requests to the metrics port'));
  withServingFlags(command).action(async (remote: string, folder: string, flags: MountFlags) => {
    for (const [flag, name] of [
      ['--metrics-host', 'metricsHost'],
      ['--token', 'token'],
    ] as const) {
      if (flags.metricsPort === undefined && command.getOptionValueSource(name) === 'cli')
        command.error(`${flag} needs --metrics-port`);
    }
    for (const [flag, value] of Object.entries({
      '--commit-on': flags.commitOn,
      '--write-back': flags.writeBack,
      '--abandon-staged': flags.abandonStaged,
      '--allow-unsafe-remote': flags.allowUnsafeRemote,
    })) {
      if (value && flags.localDir === undefined) command.error(`${flag} needs --local-dir`);
    }
    if ([flags.localDir, flags.commitOn, flags.scratch].flat().includes(''))
      command.error('--local-dir, --commit-on and --scratch must not be empty');
    if (flags.daemon && !isDaemon) process.exitCode = await startDaemon(context);
    else await (await import('../service/mount-service.js')).runMount(remote, folder, flags, context);
  });
}
