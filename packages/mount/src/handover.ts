/*
 * How a running mount passes to a new process. A FUSE connection lives while any process has its descriptor, and the
 * kernel queues requests while nobody reads them. So readers only wait, for as long as the new process takes to open.
 *
 * The old process listens on an abstract socket that is named after the mount. Both ends must be of one user.
 * After the descriptors, each message is a line of JSON:
 *
 *   old   the descriptors
 *   old   offer     the protocol's version, and the terms that the new process must have too
 *   new   request   with whether it reaches the remote. If only the old one does, that one refuses
 *   old   state     it has stopped answering and has left the cache folders: here is what the kernel holds
 *   new   ready     it has opened the cache and the shards, and has understood the state
 *   old   yield     the old process stops its clock, so that the two cannot both decide to answer
 *   new   serving   sent before it reads its first request
 *
 * Either may send `refusal` instead. If the connection ends before `serving`, the old process goes on.
 * offer.ts is the old process's side, and predecessor.ts the new one's.
 */
import type { Socket } from 'node:net';
import { createInterface } from 'node:readline';
import {
  type Abortable,
  abortable,
  LinkedAbort,
  messageOf,
  RemoteUnavailableError,
  systemClock,
} from '@tierdir/base';
import { CommitLog } from '@tierdir/directory';
import type { SavedMount } from './device-server.js';
import { MountError } from './errors.js';

/** A release takes over from every earlier version. The descriptors and the offer's `version` always come first. */
export const HANDOVER_VERSION = 1;
/** For how long one process waits for the other. Readers may wait as long. */
export const PATIENCE_MS = 15_000;
/** Of `sun_path`. Some releases of Node pad an abstract name to this, and others do not. */
const ADDRESS_BYTES = 108;

/** A new process on a busy machine needs seconds only to load the client. No reader waits for this. */
export const PROBE_TIMEOUT_MS = 20_000;

/** What a takeover cannot change, by the name under which the user knows it. */
export type Terms = Readonly<Record<string, string>>;

/** A process that serves the mount, or would. */
export interface Candidate {
  readonly store: CommitLog['store'];
  /** The store is one too. */
  readonly terms: Terms;
}

interface Messages {
  /** The first descriptor is the device's. `sockets` names those that follow. */
  offer: { version: number; terms: Terms; sockets: readonly string[] };
  request: { version: number; reachesRemote: boolean };
  state: SavedMount;
  ready: object;
  yield: object;
  serving: object;
  refusal: { reason: string };
}

/** @param deviceNumber of the mount, which no other has while it lives */
export function addressOf(deviceNumber: string): string {
  return `\0tierdir-takeover-${deviceNumber}`.padEnd(ADDRESS_BYTES, '.');
}

export function termsOf({ store, terms }: Candidate): Terms {
  return { 'the remote': store.id, ...terms };
}

/** It also loads the client and its credentials, so that readers need not wait for that. @throws if access is denied */
export async function reachesRemote({ store }: Candidate, { signal }: Abortable): Promise<boolean> {
  using probe = new LinkedAbort(signal);
  using _limit = abortAfter(PROBE_TIMEOUT_MS, probe, new RemoteUnavailableError('No answer'));
  try {
    await new CommitLog(store).ping({ signal: probe.signal });
    return true;
  } catch (error) {
    if (error instanceof RemoteUnavailableError) return false;
    throw error;
  }
}

export function abortAfter(delayMs: number, controller: AbortController, reason: Error): Disposable {
  return { [Symbol.dispose]: systemClock.setTimer(() => controller.abort(reason), delayMs) };
}

export class Channel implements Disposable {
  readonly #socket: Socket;
  readonly #lines: AsyncIterator<string>;

  /** It begins to read the socket. */
  constructor(socket: Socket) {
    this.#socket = socket;
    this.#lines = createInterface({ input: socket.on('error', () => {}) })[Symbol.asyncIterator]();
  }

  /** A message that cannot be sent shows in the next `receive`. */
  send<Type extends keyof Messages>(type: Type, message: Messages[Type]): void {
    this.#socket.write(`${JSON.stringify({ type, ...message })}\n`);
  }

  /** @throws MountError if the other process refuses or ends */
  async receive<Type extends keyof Messages>(
    type: Type,
    { signal }: Abortable = {},
  ): Promise<Messages[Type]> {
    const reading = this.#lines.next().catch(() => undefined);
    const line: string | undefined = (await abortable(reading, signal))?.value;
    if (line === undefined) throw new MountError('the other process has ended');
    const message = JSON.parse(line);
    if (message.type === type) return message;
    throw new MountError(
      message.type === 'refusal' ? message.reason : `expected "${type}", not "${message.type}"`,
    );
  }

  refuse(error: unknown): void {
    this.send('refusal', { reason: messageOf(error) });
  }

  [Symbol.dispose](): void {
    this.#socket.destroy();
  }
}
