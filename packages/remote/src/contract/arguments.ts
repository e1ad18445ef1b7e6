import assert from 'node:assert/strict';
import { ClosedError, InvalidArgumentError, InvalidNameError, MiB } from '@tierdir/base';
import { type Check, LARGE, pausedSource, type Subject, toArray } from './subject.js';

const BAD_KEYS = ['', '../x', 'a/../../x', '/x', 'a//b', './x', 'a/', 'a\0b', '\ud800', 'k'.repeat(1025)];

type Call = () => Promise<unknown>;

/** Every call that the store supports and that takes a key or a prefix. */
function callsOn({ store, traits }: Subject, key: string, signal?: AbortSignal): Call[] {
  const reads = [
    () => store.head(key, { signal }),
    () => toArray(store.read(key, { offset: 0, length: 1, signal })),
  ];
  const writes = [() => store.put(key, Buffer.from('x'), { signal }), () => store.delete(key, { signal })];
  const listings = [() => toArray(store.list(`${key}/`, { signal }))];
  return [...reads, ...(traits.writes ? writes : []), ...(traits.lists ? listings : [])];
}

function uploadCallsOn({ store, traits }: Subject, signal?: AbortSignal): Call[] {
  if (!traits.writes || !traits.checksArguments) return [];
  return [
    () => toArray(store.listUploads('', { signal })),
    () => store.abortUpload({ key: 'f', id: 'x', startedMs: 0 }, { signal }),
  ];
}

export const ARGUMENT_CHECKS: readonly Check[] = [
  {
    name: 'rejects every call with the reason of an aborted signal',
    async check(subject) {
      const signal = AbortSignal.abort(new Error('Enough'));
      for (const call of [...callsOn(subject, 'f', signal), ...uploadCallsOn(subject, signal)])
        await assert.rejects(call, (error) => error === signal.reason);
    },
  },
  {
    name: 'stops an upload whose source hangs when its signal aborts',
    needs: ['checksArguments', 'writes'],
    async check({ store, assertAbsent }) {
      const source = pausedSource();
      const controller = new AbortController();
      const putting = store.put('f', source, { signal: controller.signal });
      await Promise.race([source.arrived, putting]);
      controller.abort(new Error('Enough'));
      await assert.rejects(putting, (error) => error === controller.signal.reason);
      await assertAbsent('f');
    },
  },
  {
    name: 'refuses ranges and limits that are not counts',
    needs: ['checksArguments'],
    async check({ read, keys, traits }) {
      for (const bad of [-1, 0.5, Number.NaN, 2 ** 53]) {
        await assert.rejects(read('f', bad, 1), InvalidArgumentError);
        await assert.rejects(read('f', 0, bad), InvalidArgumentError);
        if (traits.lists) await assert.rejects(keys('', { limit: bad }), InvalidArgumentError);
      }
    },
  },
  {
    name: 'refuses names that are empty, too long, or would leave the root',
    needs: ['checksArguments'],
    async check(subject) {
      for (const key of BAD_KEYS)
        for (const call of callsOn(subject, key))
          await assert.rejects(call, InvalidNameError, JSON.stringify(key));
    },
  },
  {
    name: 'refuses a source that gives too few or too many bytes',
    needs: ['checksArguments', 'writes'],
    async check({ store, assertAbsent }) {
      for (const length of [10, LARGE]) {
        for (const extra of [-1, 1]) {
          async function* read(_offset: number, count: number): AsyncGenerator<Uint8Array> {
            yield Buffer.alloc(count + extra);
          }
          await assert.rejects(store.put('f', { length, read }), InvalidArgumentError);
          await assertAbsent('f');
        }
      }
    },
  },
  {
    name: 'ends a read in progress when it closes, and refuses every call after that',
    needs: ['checksArguments'],
    async check(subject) {
      const { store, write } = subject;
      await write('f', Buffer.alloc(3 * MiB));
      const chunks = store.read('f', { offset: 0, length: 3 * MiB })[Symbol.asyncIterator]();
      await chunks.next();
      await store.close();
      await assert.rejects(chunks.next(), ClosedError);
      for (const call of [...callsOn(subject, 'f'), ...uploadCallsOn(subject)])
        await assert.rejects(call, ClosedError);
    },
  },
];
