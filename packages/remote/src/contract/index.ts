// The contract of `RemoteStore` as checks that any test runner can run.

import { randomUUID } from 'node:crypto';
import { callback, check, flag, lazySection, oneOf, positiveInteger } from '@tierdir/base/options';
import type { RemoteStore } from '../remote-store.js';
import { ARGUMENT_CHECKS } from './arguments.js';
import { LISTING_CHECKS } from './listings.js';
import { READ_CHECKS } from './reads.js';
import { type Check, type StoreContractOptions, subjectOf } from './subject.js';
import { WRITE_CHECKS } from './writes.js';

export type { StoreContractOptions };

export interface StoreCheck {
  readonly name: string;
  /** Rejects if the store breaks the contract. It closes the stores that it opened, and leaves their objects. */
  run(): Promise<void>;
}

const contractOptions = lazySection(() => ({
  open: callback<StoreContractOptions['open']>(),
  openWriter: callback<StoreContractOptions['open']>().optional(),
  listing: oneOf(['sorted', 'unsorted', 'none']).default('sorted'),
  pageSize: positiveInteger.default(1000),
  listsUploads: flag.default(false),
  checksArguments: flag.default(false),
}));

/** The checks that apply to a store. Each uses a root of its own. */
export function storeContract(options: StoreContractOptions): StoreCheck[] {
  const { open, openWriter, listing, pageSize, listsUploads, checksArguments } = check(
    contractOptions,
    options,
  );
  const traits = {
    writes: !openWriter,
    isReadOnly: !!openWriter,
    lists: listing !== 'none',
    hasNoListing: listing === 'none',
    listsUploads,
    checksArguments,
  };

  async function run({ check }: Check): Promise<void> {
    const opened: RemoteStore[] = [];
    const root = randomUUID();
    const openAt = async (suffix = '', opener = open): Promise<RemoteStore> => {
      const store = await opener(root + suffix);
      opened.push(store);
      return store;
    };
    try {
      const writer = await openAt('', openWriter);
      await writer.createRoot?.();
      const store = openWriter ? await openAt() : writer;
      await check(subjectOf({ store, writer, openAt, traits, pageSize, isSorted: listing === 'sorted' }));
    } finally {
      await Promise.all(opened.map((store) => store.close()));
    }
  }

  return [...READ_CHECKS, ...LISTING_CHECKS, ...WRITE_CHECKS, ...ARGUMENT_CHECKS]
    .filter(({ needs = [] }) => needs.every((trait) => traits[trait]))
    .map((check) => ({ name: check.name, run: () => run(check) }));
}
