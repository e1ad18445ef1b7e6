// The old process's side of a takeover. handover.ts has the protocol.
import { once } from 'node:events';
import { createServer, type Socket } from 'node:net';
import { abortable, LinkedAbort, messageOf, TaskGroup } from '@tierdir/base';
import { peerOf, sendDescriptors } from '@tierdir/native';
import type { DeviceServer } from './device-server.js';
import { MountError } from './errors.js';
import {
  abortAfter,
  addressOf,
  type Candidate,
  Channel,
  HANDOVER_VERSION,
  PATIENCE_MS,
  reachesRemote,
  termsOf,
} from './handover.js';
import type { KernelMount } from './mount-point.js';

export interface OfferParts extends Candidate {
  readonly kernelMount: KernelMount;
  readonly server: DeviceServer;
  readonly cache: { releaseFolders(): Promise<void>; retakeFolders(): Promise<void> };
  /** The descriptors of listening sockets that the next process may keep, by a name that both know. */
  readonly sockets: Readonly<Record<string, number>>;
  readonly onError: (error: unknown) => void;
  /** The mount is now that process's. `pid` is 0 if it is in another container. */
  readonly onTakenOver: (pid: number) => Promise<void>;
}

/** Lets another process of this user take the mount over, until it is disposed. Nothing here fails the mount. */
export class Offer implements AsyncDisposable {
  readonly #parts: OfferParts;
  readonly #tasks = new TaskGroup();
  readonly #listener = createServer({ pauseOnConnect: true }, (socket) => this.#accept(socket));
  #isHandingOver = false;

  private constructor(parts: OfferParts) {
    this.#parts = parts;
    // A connection that cannot be accepted is the other process's to report.
    this.#listener.unref().on('error', () => {});
  }

  static async open(parts: OfferParts): Promise<Offer> {
    const offer = new Offer(parts);
    await offer.#listen();
    return offer;
  }

  async [Symbol.asyncDispose](): Promise<void> {
    await this.#tasks.close(new MountError('the running process is stopping'));
    this.#listener.close();
  }

  async #listen(): Promise<void> {
    const { kernelMount, onError } = this.#parts;
    if (this.#listener.listening) return;
    try {
      await once(
        this.#listener.listen({ path: addressOf(kernelMount.deviceNumber), exclusive: true }),
        'listening',
      );
    } catch (cause) {
      onError(new MountError(`This mount cannot be taken over: ${messageOf(cause)}`, { cause }));
    }
  }

  #accept(socket: Socket): void {
    this.#tasks
      .run(undefined, ({ signal }) => this.#answer(socket, signal))
      .catch((cause) => {
        if (this.#tasks.closed.aborted) return;
        const message = `A takeover failed, so this process keeps the mount: ${messageOf(cause)}`;
        this.#parts.onError(new MountError(message, { cause }));
      })
      .finally(() => socket.destroy());
  }

  async #answer(socket: Socket, signal: AbortSignal): Promise<void> {
    const { kernelMount, server, sockets, onTakenOver } = this.#parts;
    // Any user can connect to an abstract socket.
    const { pid, uid } = peerOf(socket);
    if (uid !== process.geteuid?.()) return;
    sendDescriptors(socket, [kernelMount.device.descriptor, ...Object.values(sockets)]);
    using channel = new Channel(socket);
    channel.send('offer', {
      version: HANDOVER_VERSION,
      terms: termsOf(this.#parts),
      sockets: Object.keys(sockets),
    });
    const request = await channel.receive('request', { signal });
    if (!request.reachesRemote && (await reachesRemote(this.#parts, { signal }).catch(() => false)))
      return channel.refuse('the running process reaches the remote, and this one does not');
    if (this.#isHandingOver) return channel.refuse('another takeover is under way');
    this.#isHandingOver = true;
    try {
      await this.#handOver(channel, signal);
    } catch (error) {
      channel.refuse(error);
      await this.#goOn();
      throw error;
    }
    await onTakenOver(pid);
    await server.leave();
  }

  async #handOver(channel: Channel, closing: AbortSignal): Promise<void> {
    const { server, cache } = this.#parts;
    using waiting = new LinkedAbort(closing);
    using _limit = abortAfter(
      PATIENCE_MS,
      waiting,
      new MountError(`the new process was not ready within ${PATIENCE_MS / 1000} s`),
    );
    const state = await server.pause();
    await abortable(cache.releaseFolders(), waiting.signal);
    channel.send('state', state);
    await channel.receive('ready', waiting);
    this.#listener.close();
    channel.send('yield', {});
    await channel.receive('serving');
  }

  async #goOn(): Promise<void> {
    const { server, cache } = this.#parts;
    await cache.retakeFolders();
    server.resume();
    await this.#listen();
    this.#isHandingOver = false;
  }
}
