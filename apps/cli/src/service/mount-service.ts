// The life of `tierdir mount`: it mounts or takes over, says that it is ready, and serves until it is stopped or is
// taken over in its turn.

import { resolve } from 'node:path';
import { messageOf } from '@tierdir/base';
import { MetricsServer } from '@tierdir/http';
import {
  type Candidate,
  checkApart,
  checkFuse,
  DEFAULT_TIMEOUT_MS,
  DeviceServer,
  mountOn,
  Offer,
  Predecessor,
} from '@tierdir/mount';
import type { Context } from '../context.js';
import { type ServingFlags, whileServing } from '../serving.js';
import { announceReady, notifySystemd } from './daemon.js';

export interface MountFlags extends ServingFlags {
  readonly allowOther?: boolean;
  readonly commitOn?: readonly string[];
  readonly scratch?: readonly string[];
  readonly daemon?: boolean;
  readonly takeover?: boolean;
  readonly metricsPort?: number;
  readonly metricsHost: string;
  readonly token?: string;
}

export async function runMount(
  remote: string,
  folder: string,
  flags: MountFlags,
  context: Context,
): Promise<void> {
  const { terminal, signal } = context;
  const { allowOther = false, localDir, scratch, metricsHost: host, metricsPort: port } = flags;
  const onError = (error: unknown): void =>
    terminal.logUnlessRepeated({ level: 'warn', message: messageOf(error) });
  const settings = { timeoutMs: DEFAULT_TIMEOUT_MS, onError, scratch, signal };
  terminal.startLog(flags);
  // Before the shard opens, which would leave its files in the folder.
  if (localDir) checkApart(resolve(folder), resolve(localDir));
  await checkFuse();
  const candidate: Candidate = {
    store: await context.remotes.openStore(remote),
    terms: {
      '--shards': flags.shards ? 'on' : 'off',
      '--allow-other': allowOther ? 'on' : 'off',
      '--commit': String(flags.commit ?? 'none'),
      ...(scratch && { '--scratch': 'on' }),
      ...(localDir && { '--local-dir': 'on' }),
    },
  };

  // Disposed of last: the running process must find the cache folders free when it learns of a failure.
  using predecessor = flags.takeover ? await Predecessor.find(folder, candidate, context) : undefined;
  try {
    // As for the cache's variables, a blank token counts as unset.
    await using metrics =
      port === undefined ? undefined : new MetricsServer({ host, port, token: flags.token || undefined });
    const socketName = `metrics ${host} ${port}`;
    const inherited = predecessor?.takeSocket(socketName);
    if (inherited === undefined) await metrics?.listen();
    const resumeFrom = await predecessor?.pause(context);

    await whileServing(
      remote,
      { ...flags, resumeFrom },
      context,
      async ({ cache, tree, writer, stopped }) => {
        await using writing =
          writer && (await (await import('./writing.js')).startWriting(writer, flags, context));
        const isWritable = Boolean(writer ?? scratch);
        const kernelMount =
          predecessor?.kernelMount ??
          (await mountOn(folder, { remote: tree.location, localDir, allowOther, isWritable, signal }));
        await using server = predecessor
          ? await predecessor.replace(tree, settings)
          : new DeviceServer(tree, kernelMount, {
              ...settings,
              writable: writing?.fileSystemAt(kernelMount.path, onError),
            });
        server.resume();
        metrics?.describe(cache, tree);
        if (inherited !== undefined) await metrics?.listen(inherited).catch(onError);

        let isTakenOver = false;
        await using _offer = await Offer.open({
          ...{ ...candidate, kernelMount, server, cache, onError },
          sockets: metrics?.descriptor === undefined ? {} : { [socketName]: metrics.descriptor },
          async onTakenOver(pid) {
            isTakenOver = true;
            terminal.log({
              level: 'info',
              event: 'taken-over',
              message: `Process ${pid} has taken over`,
              pid,
            });
            // Before this process ends, or systemd would take the service for stopped.
            if (pid !== 0) await notifySystemd(pid, terminal);
          },
        });
        const from = predecessor ? `, taking over from process ${predecessor.pid}` : '';
        const metricsAt = metrics?.url ? [`Metrics are at ${metrics.url}/metrics`] : [];
        await announceReady([`Mounted ${tree.name} on ${kernelMount.path}${from}`, ...metricsAt], context);
        await Promise.race([stopped, server.closed]);
        return { hasCache: !isTakenOver };
      },
    );
  } catch (error) {
    predecessor?.explainFailure(error);
    throw error;
  }
}
