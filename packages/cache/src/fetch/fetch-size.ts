// How many blocks a miss fetches. A wide fetch follows the remote's measured latency and speed: it is 8 MiB at 30 ms
// and 85 MB/s, and 1 MiB at 3 ms.
//
// A block is kept whole. Keeping only the 16 KiB pages that were read makes Lucene no faster on a mount, and takes more
// requests: the kernel serves repeated reads, and other queries want the rest of a block of terms. A shorter
// read-around in the kernel gains nothing either.

import { MiB } from '@tierdir/base';
import type { CacheSettings } from '../options/settings.js';
import type { Link } from './link-meter.js';

/** When a reply takes this many times its latency, the request's overhead no longer matters. */
const WIDE_ROUND_TRIPS = 3.3;
/** A reply this short keeps no reader waiting, so a fast remote gains nothing from shorter ones. */
const MIN_WIDE_MS = 12;
/** Any less would show too little of the remote's speed to measure it again. */
const MIN_WIDE_BYTES = 1 * MiB;
/** A read-ahead window is cut into requests this long, so that it spreads over many connections. */
const CHUNK_BYTES = 4 * MiB;
/** Tiny blocks would otherwise make thousands of blocks out of one request. */
const MAX_REQUEST_BLOCKS = 128;
/** One prefetch never takes more of the cache than this: a small cache has room, but not for long. */
const MAX_CACHE_SHARE = 1 / 16;
/** Wide fetches must not evict. They stop this far below the low watermark, so eviction does not start them again. */
const WATERMARK_MARGIN = 0.01;

/** What the budgets allow, whatever the remote. Sizes in blocks, each at least 1. */
export interface FetchLimits {
  /** Any one request. */
  readonly request: number;
  /** One request of read-ahead or of a long read. */
  readonly chunk: number;
  /** How far read-ahead or a long read may run ahead. */
  readonly window: number;
}

export function fetchLimits({ blockBytes, fetch }: Pick<CacheSettings, 'blockBytes' | 'fetch'>): FetchLimits {
  const blocks = (bytes: number, maxBlocks: number): number =>
    Math.max(1, Math.min(maxBlocks, Math.floor(bytes / blockBytes)));
  return {
    request: blocks(fetch.maxBytesInFlight / 8, MAX_REQUEST_BLOCKS),
    chunk: blocks(Math.min(CHUNK_BYTES, fetch.maxBytesInFlight / 8), MAX_REQUEST_BLOCKS),
    window: blocks(fetch.maxBytesInFlight / 2, 8 * MAX_REQUEST_BLOCKS),
  };
}

/** What is worth fetching from one remote, in blocks. */
export interface FetchSizes {
  /** What one connection delivers in the time that a request takes. It need not be a whole number. */
  readonly roundTrip: number;
  /** One request, while the cache has room. */
  readonly wide: number;
  /** The longest gap between two ranges that one request fetches across. */
  readonly gap: number;
}

export function fetchSizes(
  { latencyMs, bytesPerMs }: Link,
  limits: FetchLimits,
  blockBytes: number,
): FetchSizes {
  const roundTrip = (latencyMs * bytesPerMs) / blockBytes;
  const wideMs = Math.max(WIDE_ROUND_TRIPS * latencyMs, MIN_WIDE_MS);
  const wide = Math.max(wideMs * bytesPerMs, MIN_WIDE_BYTES, blockBytes) / blockBytes;
  // Two requests would run concurrently, so joining them must not add more than part of a round trip.
  return { roundTrip, wide: Math.min(limits.request, Math.round(wide)), gap: Math.floor(roundTrip / 2) };
}

/** The share of the cache up to which it has room for wide fetches. */
export function roomyShare({ lowWatermark }: CacheSettings['disk']): number {
  return lowWatermark - WATERMARK_MARGIN;
}

/** What the cache can keep, in blocks. */
export interface Room {
  readonly capacity: number;
  /** Without evicting. */
  readonly free: number;
}

/** How many of `wanted` blocks a miss may fetch because storing them costs nothing. */
export function blocksThatFit(wanted: number, { capacity, free }: Room): number {
  return Math.max(0, Math.floor(Math.min(wanted, capacity * MAX_CACHE_SHARE, free)));
}
