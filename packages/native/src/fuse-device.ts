import { closeSync, writeSync } from 'node:fs';
import { constants } from 'node:os';
import { codeOf } from '@tierdir/base';
import { addonIfAny, loadAddon, systemError } from './addon.js';

/** What addons/fuse.c exports. A negative number is an errno. */
interface FuseAddon {
  read(descriptor: number, target: Uint8Array): number;
  watch(descriptor: number, onReadable: () => void): object | number;
  unwatch(handle: object): void;
}

const { EAGAIN, EINTR, ENOENT, ENODEV, ECONNABORTED } = constants.errno;
/** The kernel refuses a buffer that cannot hold the longest write, of 1 MiB, and its headers. */
const MESSAGE_BYTES = 1028 * 1024;
/** Then the event loop gets a turn, so that a busy mount does not hold up the remote's replies. */
const MESSAGES_IN_A_TURN = 32;

export interface FuseListener {
  /** The bytes are valid only during the call. */
  onMessage(message: Buffer): void;
  /** The folder was unmounted, or the device failed. Nothing follows. */
  onEnd(error?: Error): void;
}

/** The kernel's end of one mount: whole messages in, whole messages out, on the event loop. */
export class FuseDevice {
  readonly #addon = loadAddon<FuseAddon>('fuse');
  #descriptor: number | undefined;
  #watch: object | undefined;

  /** Takes over a descriptor of /dev/fuse that has been mounted. */
  constructor(descriptor: number) {
    this.#descriptor = descriptor;
  }

  /** Whether this copy of tierdir has the addon for this platform. */
  static get isSupported(): boolean {
    return addonIfAny('fuse') !== undefined;
  }

  /** -1 once it is closed. */
  get descriptor(): number {
    return this.#descriptor ?? -1;
  }

  listen(listener: FuseListener): void {
    const buffer = Buffer.allocUnsafeSlow(MESSAGE_BYTES);
    const watch = this.#addon.watch(this.descriptor, () => {
      for (let count = 0; count < MESSAGES_IN_A_TURN && this.#watch; count++) {
        const length = this.#addon.read(this.descriptor, buffer);
        if (length === -EAGAIN) return;
        if (length > 0) listener.onMessage(buffer.subarray(0, length));
        else if (length !== -EINTR && length !== -ENOENT) {
          this.close();
          const isUnmounted = length === 0 || length === -ENODEV || length === -ECONNABORTED;
          listener.onEnd(isUnmounted ? undefined : systemError(length, 'read'));
        }
      }
    });
    if (typeof watch === 'number') throw systemError(watch, 'poll');
    this.#watch = watch;
  }

  /** Requests then wait in the kernel, until this process or another listens. */
  stopListening(): void {
    if (this.#watch) this.#addon.unwatch(this.#watch);
    this.#watch = undefined;
  }

  /** Never waits. A reply that the kernel no longer expects is dropped. */
  send(message: Uint8Array): void {
    try {
      if (this.#descriptor !== undefined) writeSync(this.#descriptor, message);
    } catch (error) {
      if (codeOf(error) !== 'ENOENT' && codeOf(error) !== 'ENODEV') throw error;
    }
  }

  /** Unless another process has the device, the kernel then fails every request, those that wait too. */
  close(): void {
    if (this.#descriptor === undefined) return;
    this.stopListening();
    closeSync(this.#descriptor);
    this.#descriptor = undefined;
  }
}
