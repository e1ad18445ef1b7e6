/*
 * How the thread that owns an input (the host) talks to the workers that read it.
 *
 * A pool gives a task to any worker, so a handle cannot carry a MessagePort, which can have only one owner. It names
 * a BroadcastChannel instead. There a worker says `Hello`, once, and from then on the two have a link: a channel of
 * their own and some shared memory. A link carries one request at a time.
 */
import { MiB } from '@tierdir/base';
import type { ByteRange, Tier } from '@tierdir/cache';
import type { MapperName } from '@tierdir/native';
import type { PackedError } from './error-transfer.js';
import type { ThreadIdentity } from './thread-watch.js';

/** Names a shared input. It is plain data, good for any worker of the process and any number of tasks. */
export interface InputHandle {
  /** Unique to the `shareInput` call that made it. */
  readonly id: string;
  /** Opaque. */
  readonly host: HostAddress;
}

export interface HostAddress {
  readonly channel: string;
  readonly pid: number;
  readonly threadId: number;
}

export interface Hello {
  readonly channel: string;
  readonly memory: LinkMemory;
  readonly thread: ThreadIdentity;
}

export interface LinkMemory {
  /** Counts the host's notices, so that a worker can wait for one, or see one without its event loop. */
  readonly noticeCount: Int32Array;
  /** The worker's hits on the loan in each slot. They only grow, and wrap around. */
  readonly hits: Int32Array;
  /** The bytes of the last read. */
  readonly copy: Uint8Array;
}

const MAX_LOANS = 65_536;
export const COPY_BYTES = MiB;

export function createLinkMemory(): LinkMemory {
  const counters = (count: number): Int32Array => new Int32Array(new SharedArrayBuffer(4 * count));
  return {
    noticeCount: counters(1),
    hits: counters(MAX_LOANS),
    copy: new Uint8Array(new SharedArrayBuffer(COPY_BYTES)),
  };
}

export type TierReads = Record<Tier, number>;

export interface InputFacts {
  readonly shard: string | undefined;
  readonly name: string;
  readonly version: string;
  /** Where the input starts in its file. Positions on a link count from the start of the file. */
  readonly offset: number;
  readonly length: number;
  readonly blockBytes: number;
}

export interface RangeRequest {
  readonly kind: 'read' | 'tryRead' | 'prefetch';
  readonly id: string;
  readonly position: number;
  readonly length: number;
}

/** Its bytes come in the reply, as they may not fit the shared memory. */
export interface RangesRequest {
  readonly kind: 'ranges' | 'packed';
  readonly id: string;
  readonly ranges: readonly ByteRange[];
}

export type Request = { readonly kind: 'open'; readonly id: string } | RangeRequest | RangesRequest;

export interface Replies {
  open: InputFacts;
  read: TierReads;
  /** `undefined` if the read would wait for the remote. */
  tryRead: TierReads | undefined;
  ranges: { readonly parts: Uint8Array[]; readonly reads: TierReads };
  /** Only the ranges that a working set holds without their blocks. It fetches nothing. */
  packed: Replies['ranges'] & { readonly ranges: readonly ByteRange[] };
  prefetch: undefined;
}

/** Says that the worker has unmapped these loans. It gets no reply. */
export interface Release {
  readonly kind: 'release';
  readonly slots: readonly number[];
}

export interface LoanNotice {
  readonly kind: 'loan';
  readonly id: string;
  readonly block: number;
  readonly slot: number;
  readonly path: string;
  readonly inode: number | undefined;
  readonly offset: number;
  readonly fileBytes: number;
  readonly mapper: MapperName;
}

export type Reply =
  | { readonly kind: 'reply'; readonly value: Replies[keyof Replies] }
  | { readonly kind: 'failure'; readonly error: PackedError };

export type Notice =
  | Reply
  | LoanNotice
  | { readonly kind: 'recall'; readonly id: string; readonly block: number }
  | { readonly kind: 'closed'; readonly id: string };
