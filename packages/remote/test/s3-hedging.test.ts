import { FileChangedError, KiB } from '@tierdir/base';
import { latencySampler, ManualClock, seededBytes } from '@tierdir/testing';
import { describe, expect, it, vi } from 'vitest';
import { HedgePolicy } from '../src/net/hedge-policy.js';
import { expectNoSockets, loopback } from './loopback.js';
import { bytesOf } from './streams.js';

const bytes = seededBytes('object', 600 * KiB);

/** A store that has seen enough replies of 10 ms. */
async function trained(options = {}) {
  const clock = new ManualClock();
  const { s3, store } = await loopback({ clock, ...options });
  s3.putObject('f', bytes);
  s3.intercept = () => clock.advance(10);
  for (let count = 0; count < 32; count++) await bytesOf(store.read('f', { offset: 0, length: 1 }));
  const [onHedge, requests] = [vi.fn(), []];
  /** Starts a read whose requests meet these faults, and waits until it is stuck. */
  async function readWith(faults, stuckAtBytes = 0) {
    requests.length = 0;
    s3.intercept = (request) => faults[requests.push(request) - 1];
    const chunks = [];
    const result = (async () => {
      for await (const chunk of store.read('f', { offset: 0, length: bytes.length, onHedge }))
        chunks.push(chunk);
      return Buffer.concat(chunks).equals(bytes);
    })();
    result.catch(() => {});
    await vi.waitUntil(() => requests.length > 0 && Buffer.concat(chunks).length >= stuckAtBytes, {
      timeout: 30_000,
    });
    return { result };
  }
  return { s3, store, clock, onHedge, requests, readWith };
}

/** The process must also have been idle, so real time has to pass for a delay as long as that of a body. */
async function pass(clock, ms) {
  if (ms > 1000) {
    const idleMs = performance.nodeTiming.idleTime;
    await vi.waitUntil(() => performance.nodeTiming.idleTime > idleMs + 300, { timeout: 30_000 });
  }
  await clock.advance(ms);
}

describe('a late reply', () => {
  it.each([
    ['before its head', undefined, 1000],
    ['before its body', 0, 1000],
    ['in its body', 300 * KiB, 2000],
  ])('is raced on another connection, if it stops %s', async (_, afterBytes, lateMs) => {
    const { s3, clock, onHedge, requests, readWith } = await trained();
    const { result } = await readWith([{ kind: 'stall', afterBytes }], afterBytes);
    await pass(clock, lateMs);
    expect(await result).toBe(true);
    expect(onHedge).toHaveBeenCalledOnce();
    expect(requests[1].connection).not.toBe(requests[0].connection);
    expect(requests[1].headers.range).toBe(`bytes=${afterBytes ?? 0}-${bytes.length - 1}`);
    await expect.poll(() => s3.counts().openSockets).toBe(1);
    expect(clock.pendingTimers).toBe(0);
  });

  it('is raced a second later if slightly late replies have used up the budget', async () => {
    const { clock, onHedge, readWith } = await trained();
    // 32 replies pay for three hedges, of which one is held back.
    for (const hedges of [1, 2, 2]) {
      const { result } = await readWith([{ kind: 'stall' }]);
      const isRefused = onHedge.mock.calls.length === hedges;
      await clock.advance(500);
      expect(onHedge).toHaveBeenCalledTimes(hedges);
      if (isRefused) await clock.advance(1000);
      expect(await result).toBe(true);
    }
    expect(onHedge).toHaveBeenCalledTimes(3);
  });

  it('still counts if the second request fails', async () => {
    const { clock, requests, readWith } = await trained();
    let answerFirst: () => void;
    const first = new Promise((resolve) => {
      answerFirst = resolve;
    });
    const { result } = await readWith([first, { kind: 'error', status: 500 }]);
    await clock.advance(1000);
    await expect.poll(() => requests.length).toBe(2);
    answerFirst();
    expect([await result, requests.length]).toEqual([true, 2]);
  });

  it('is never joined with another version', async () => {
    const { s3, clock, readWith } = await trained();
    const { result } = await readWith([{ kind: 'stall', afterBytes: 300 * KiB }], 300 * KiB);
    s3.putObject('f', seededBytes('new', bytes.length));
    await pass(clock, 2000);
    await expect(result).rejects.toThrow(FileChangedError);
  });

  it('leaves nothing behind when the store closes during the race', async () => {
    const { s3, store, clock, requests, readWith } = await trained();
    const { result } = await readWith([{ kind: 'stall' }, { kind: 'stall' }]);
    await clock.advance(1000);
    await expect.poll(() => requests.length).toBe(2);
    await store.close();
    await expect(result).rejects.toThrow('closed');
    await expectNoSockets(s3);
    expect(clock.pendingTimers).toBe(0);
  });

  it.each([
    ['with hedge: false', { hedge: false }, undefined],
    ['while the remote throttles', {}, { kind: 'error', status: 503, code: 'SlowDown' }],
    ['while the remote is down', {}, { kind: 'reset' }],
  ])('is not raced %s', async (_, options, fault) => {
    const { s3, store, clock, onHedge, readWith } = await trained({ ...options, retry: { maxAttempts: 1 } });
    s3.intercept = () => fault;
    await store.head('f').catch(() => {});
    await readWith([{ kind: 'stall' }]);
    await clock.advance(9000);
    expect(onHedge).not.toHaveBeenCalled();
  });
});

describe('the hedge policy', () => {
  function simulate(nextLatencyMs, policy = new HedgePolicy()) {
    let hedges = 0;
    const latencies = Array.from({ length: 20_000 }, () => {
      let latencyMs = nextLatencyMs();
      if (latencyMs > policy.delayMs && policy.tryHedge(0, policy.delayMs)) {
        hedges++;
        latencyMs = Math.min(latencyMs, policy.delayMs + nextLatencyMs());
      }
      policy.recordReply(latencyMs);
      return latencyMs;
    }).sort((a, b) => a - b);
    return { share: hedges / 20_000, p99: latencies[19_800], policy };
  }

  it('cuts a long tail with under 10% more requests, and follows a remote that changes', () => {
    const slow = simulate(latencySampler(27, { sigma: 0.62, seed: 1 }));
    expect(slow.share).toBeLessThanOrEqual(0.1);
    // Without hedges it is 114 ms.
    expect(slow.p99).toBeLessThan(97);
    expect(simulate(latencySampler(3, { sigma: 0.62, seed: 2 }), slow.policy).policy.delayMs).toBeLessThan(9);
  });

  it('sends nothing to a remote without a tail', () => {
    expect(simulate(latencySampler(30, { sigma: 0.05, seed: 1 })).share).toBe(0);
  });

  it('keeps to its budget when every reply is later than the last', () => {
    let latencyMs = 1;
    expect(simulate(() => (latencyMs *= 1.01)).share).toBeLessThanOrEqual(0.1);
  });

  it('stops when the second requests go unanswered too', () => {
    const { policy } = simulate(() => 10);
    expect([1, 2, 3].map(() => policy.tryHedge(0, 20))).toEqual([true, true, false]);
  });
});
