import { writeFileSync } from 'node:fs';
import { abortable, ClosedError } from '@tierdir/base';
import { openIndexInput } from '@tierdir/directory/io';

/** An input over `bytes` whose source lends real block files, and lets a test steer and watch it. */
export function lendingInput(bytes, folder, blockBytes = 4096) {
  const closed = new AbortController();
  const state = { lends: true, reads: 0, waiting: 0, hits: 0, loans: new Set(), gate: undefined };
  const written = new Set();
  const source = {
    length: bytes.length,
    blockBytes,
    tryReadInto: () => false,
    async readInto(target, position, options) {
      state.reads++;
      state.waiting++;
      try {
        await abortable(abortable(Promise.resolve(state.gate?.()), options?.signal), closed.signal);
      } finally {
        state.waiting--;
      }
      target.set(bytes.subarray(position, position + target.length));
      if (options?.reads) options.reads.remote++;
    },
    prefetch(position, length) {
      state.prefetched = [position, length];
    },
    tryLend(index, recall) {
      if (!state.lends) return undefined;
      const block = bytes.subarray(index * blockBytes, (index + 1) * blockBytes);
      const path = folder.path(`${index}.block`);
      if (!written.has(index)) writeFileSync(path, block);
      written.add(index);
      const loan = {
        path,
        fileBytes: block.length,
        mapper: 'native',
        recall,
        recordHits: (count) => (state.hits += count),
        release: () => state.loans.delete(loan),
      };
      state.loans.add(loan);
      return loan;
    },
    close: () => closed.abort(new ClosedError('The source is closed')),
  };
  return { input: openIndexInput({ shard: 'books', name: 'a.db', version: 'v1', source }), source, state };
}

export const never = () => new Promise(() => {});
