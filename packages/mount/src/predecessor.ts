// The new process's side of a takeover. handover.ts has the protocol.
import { once } from 'node:events';
import { closeSync } from 'node:fs';
import { connect, type Socket } from 'node:net';
import { join, sep } from 'node:path';
import { type Abortable, LinkedAbort, messageOf, sleep, systemClock, unlessCode } from '@tierdir/base';
import type { FileTree, ShardPosition } from '@tierdir/directory';
import { descriptorOf, FuseDevice, peerOf, receiveDescriptors } from '@tierdir/native';
import { DeviceServer, type MountSettings, type SavedMount } from './device-server.js';
import { MountError } from './errors.js';
import {
  abortAfter,
  addressOf,
  type Candidate,
  Channel,
  HANDOVER_VERSION,
  PATIENCE_MS,
  PROBE_TIMEOUT_MS,
  reachesRemote,
  type Terms,
  termsOf,
} from './handover.js';
import { findMount, isDead, type KernelMount, kernelMountAt, type MountPlace } from './mount-point.js';

const POLL_MS = 5;

/** The process that serves a mount now. It goes on unless `replace` succeeds. */
export class Predecessor implements Disposable {
  readonly kernelMount: KernelMount;
  #saved: SavedMount | undefined;
  #isReplaced = false;

  private constructor(
    readonly pid: number,
    place: MountPlace,
    device: FuseDevice,
    private readonly candidate: Candidate,
    private readonly channel: Channel,
    private readonly sockets: Map<string, number>,
  ) {
    this.kernelMount = kernelMountAt(place, device);
  }

  /** `undefined` if no process serves a mount on `folder`. It does not disturb one that does. @throws MountError */
  static async find(
    folder: string,
    candidate: Candidate,
    options: Abortable,
  ): Promise<Predecessor | undefined> {
    const place = await findMount(folder);
    if (!place) return undefined;
    return explaining(place, options, async (signal) => {
      // Paused, so that Node leaves the descriptors to us.
      const socket = connect({ path: addressOf(place.deviceNumber) }).pause();
      if (await unlessCode('ECONNREFUSED', once(socket, 'connect'))) {
        return Predecessor.#greet(socket, place, candidate, signal).catch((error) => {
          socket.destroy();
          throw error;
        });
      }
      if (await isDead(place.path, { signal })) return undefined;
      throw new MountError(
        'its process does not offer that. It is of release 0.2.0 or earlier, is not the tierdir command, or is in another network namespace',
      );
    });
  }

  static async #greet(
    socket: Socket,
    place: MountPlace,
    candidate: Candidate,
    signal: AbortSignal,
  ): Promise<Predecessor> {
    const { pid, uid } = peerOf(socket);
    if (uid !== process.geteuid?.()) throw new MountError(`it belongs to user ${uid}; run this as that user`);
    let descriptors = receiveDescriptors(descriptorOf(socket));
    for (; !descriptors; descriptors = receiveDescriptors(descriptorOf(socket)))
      await sleep(systemClock, POLL_MS, signal);
    const channel = new Channel(socket);
    try {
      const offer = await channel.receive('offer', { signal });
      checkOffer(offer.version, offer.terms, termsOf(candidate));
      if (join(process.cwd(), sep).startsWith(join(place.path, sep)))
        throw new MountError('the working folder lies in it, so this process would wait for itself');
      const sockets = new Map(offer.sockets.map((name, at) => [name, descriptors[at + 1] as number]));
      return new Predecessor(
        pid,
        place,
        new FuseDevice(descriptors[0] as number),
        candidate,
        channel,
        sockets,
      );
    } catch (error) {
      channel.refuse(error);
      for (const descriptor of descriptors) closeSync(descriptor);
      throw error;
    }
  }

  /** The descriptor of a listening socket that the process has under this name. It becomes the caller's. */
  takeSocket(name: string): number | undefined {
    const descriptor = this.sockets.get(name);
    this.sockets.delete(name);
    return descriptor;
  }

  /**
   * Has the process stop answering, and leave its cache folders. Readers wait from now on.
   * @returns where to open the shards
   */
  pause(options: Abortable): Promise<readonly ShardPosition[]> {
    const step = async (signal: AbortSignal): Promise<readonly ShardPosition[]> => {
      const isReached = await reachesRemote(this.candidate, { signal });
      this.channel.send('request', { version: HANDOVER_VERSION, reachesRemote: isReached });
      this.#saved = await this.channel.receive('state', { signal });
      return this.#saved.positions;
    };
    // In an outage, each process waits for its probe.
    return explaining(this.kernelMount, options, step, 2 * (PROBE_TIMEOUT_MS + PATIENCE_MS));
  }

  /** Ends the process's turn. The caller must resume the server at once. */
  replace(tree: FileTree, settings: MountSettings & Abortable): Promise<DeviceServer> {
    return explaining(this.kernelMount, settings, async (signal) => {
      const server = new DeviceServer(tree, this.kernelMount, settings, this.#saved);
      this.channel.send('ready', {});
      await this.channel.receive('yield', { signal });
      this.channel.send('serving', {});
      this.#isReplaced = true;
      this[Symbol.dispose]();
      return server;
    });
  }

  /** For the other process's log. */
  explainFailure(error: unknown): void {
    this.channel.refuse(error);
  }

  [Symbol.dispose](): void {
    this.channel[Symbol.dispose]();
    for (const descriptor of this.sockets.values()) closeSync(descriptor);
    this.sockets.clear();
    if (this.#isReplaced) return;
    this.kernelMount.leave();
    this.kernelMount.device.close();
  }
}

function checkOffer(version: number, theirs: Terms, ours: Terms): void {
  if (version !== HANDOVER_VERSION) {
    throw new MountError(
      `the running process hands over in version ${version}, and this release knows only ${HANDOVER_VERSION}`,
    );
  }
  if (theirs['--local-dir']) throw new MountError('it is writable. Stop its process, and mount again');
  for (const name of Object.keys({ ...theirs, ...ours })) {
    const [from, to] = [theirs[name] ?? 'off', ours[name] ?? 'off'];
    if (from !== to) throw new MountError(`${name} cannot change, from ${from} to ${to}`);
  }
}

/** Runs a step that waits for the other process. Its limit is past that process's own, whose reason is better. */
async function explaining<T>(
  { path }: MountPlace,
  { signal }: Abortable,
  step: (signal: AbortSignal) => Promise<T>,
  limitMs = 2 * PATIENCE_MS,
): Promise<T> {
  using waiting = new LinkedAbort(signal);
  const silence = new MountError('its process does not answer; it may be suspended');
  using _limit = abortAfter(limitMs, waiting, silence);
  try {
    return await step(waiting.signal);
  } catch (cause) {
    signal?.throwIfAborted();
    throw new MountError(`Cannot take over ${path}: ${messageOf(cause)}`, { cause });
  }
}
