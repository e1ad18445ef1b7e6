import { randomUUID } from 'node:crypto';
import { BroadcastChannel, threadId } from 'node:worker_threads';
import type { IndexInput } from '@tierdir/directory/io';
import type { Hello, HostAddress } from './protocol.js';
import { Share, type SharedInput } from './share.js';
import { WorkerLink } from './worker-link.js';

const shares = new Map<string, Share>();
let address: HostAddress | undefined;

/**
 * Lets worker threads read `input` synchronously. This thread serves their misses, so it must not block
 * while waiting for them. A share keeps no process alive.
 *
 * An idle worker gives blocks back through its event loop, so make a piscina pool with `atomics: 'async'`.
 * @throws ClosedError
 */
export function shareInput(input: IndexInput): SharedInput {
  return createShare(input);
}

export function createShare(input: IndexInput, onClose?: () => void): Share {
  address ??= listenForWorkers();
  const id = randomUUID();
  const share = new Share(input, { id, host: address }, () => {
    shares.delete(id);
    onClose?.();
  });
  shares.set(id, share);
  return share;
}

/** The channel is never closed: a worker with a stale handle would wait on it for ever. */
function listenForWorkers(): HostAddress {
  const channel = new BroadcastChannel(`tierdir:${randomUUID()}`);
  channel.onmessage = (event) => new WorkerLink((event as MessageEvent).data as Hello, shares);
  channel.unref();
  return { channel: channel.name, pid: process.pid, threadId };
}
