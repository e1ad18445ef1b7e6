import { messageOf, onAbort } from '@tierdir/base';
import type { CacheCore } from '../../assemble.js';
import type { Drive } from '../../disk/drive/drive.js';
import type { CacheSettings } from '../../options/settings.js';
import { unlessFailing } from '../shares/gate.js';
import { limitsOf, writeLimits } from '../shares/node-limits.js';
import { ControlServer } from './control-server.js';
import type { Jobs } from './jobs.js';
import { HAS_SOCKETS, type Listener, listenIn } from './socket-file.js';

/**
 * Makes a node known to other processes, until it closes: each of its folders gets its limits and a socket. A folder
 * that was deleted gets them again when its drive comes back. Reads need neither, so nothing here fails the node.
 */
export async function announce(
  settings: CacheSettings,
  { disk, background }: Pick<CacheCore, 'disk' | 'background'>,
  jobs: Jobs,
  closing: AbortSignal,
): Promise<void> {
  const server = new ControlServer(jobs);
  onAbort(closing, () => server.close());

  async function publish({ path, space, breaker }: Drive): Promise<Listener | undefined> {
    if (closing.aborted || !breaker.isUsable) return undefined;
    await writeLimits(path, limitsOf(settings, space.budget)).catch(() => {});
    if (!settings.controlSocket || !HAS_SOCKETS) return undefined;
    return listenIn(path, (socket) => server.accept(socket)).catch((error: unknown) => {
      process.emitWarning(`The tierdir command cannot reach this node through ${path}: ${messageOf(error)}`, {
        code: 'TIERDIR_NO_CONTROL_SOCKET',
      });
      return undefined;
    });
  }

  function follow(drive: Drive): Promise<void> {
    let listening: Promise<Listener | undefined> = Promise.resolve(undefined);
    const renew = (): Promise<void> => {
      listening = listening.then(async (old) => {
        await old?.close().catch(() => {});
        return publish(drive);
      });
      // As background work, it ends before the folder is unlocked.
      return background.track(unlessFailing(listening, settings.disk.timeoutMs));
    };
    drive.breaker.onChange(() => drive.breaker.state === 'scanning' && renew());
    onAbort(closing, renew);
    return renew();
  }

  await Promise.all(disk.drives.map(follow));
}
