import type { Account } from '../account.js';
import type { Drive } from '../disk/drive.js';
import type { Ledger } from '../disk/ledger.js';
import type { CacheSettings } from '../options/settings.js';
import type { Reading } from '../reading.js';
import type { BlockRun } from '../tier-map.js';

/**
 * What may still be warmed before warming would evict what it has just stored. It finds out by entering the
 * blocks in empty ledgers, so that small files and folders cost what they do on the drives.
 */
export class WarmBudget {
  /** Made on first use, by when the drives have been scanned and their limits are known. */
  #ledgers: Ledger[] | undefined;
  #quotaBytes: number;

  constructor(
    private readonly drives: readonly Drive[],
    private readonly settings: CacheSettings['disk'],
    private readonly account: Account,
  ) {
    this.#quotaBytes = account.settings.quota.diskBytes;
  }

  /** The start of `run` that the budget pays for. Cached blocks cost too, as they also have to fit. */
  spend(reading: Reading, { first, end }: BlockRun): BlockRun {
    let paid = first;
    while (paid < end && this.#pay(reading, paid)) paid++;
    return { first, end: paid };
  }

  /** The drives have turned out to take no more. */
  exhaust(): void {
    this.#ledgers = [];
  }

  #pay(reading: Reading, index: number): boolean {
    const address = { fileId: reading.file.id, index, length: reading.lengthOf(index) };
    this.#ledgers ??= this.drives.filter(({ gate }) => gate.state === 'online').map((it) => this.#roomOn(it));
    const ledger = this.#ledgers.find((each) => each.fits(each.costOf(address)));
    if (!ledger || ledger.sizeOf(address) > this.#quotaBytes) return false;
    this.#quotaBytes -= ledger.sizeOf(address);
    ledger.charge(address);
    return true;
  }

  #roomOn({ ledger, ranking }: Drive): Ledger {
    const { neverEvict, lowWatermark } = this.settings;
    const { maxBytes, maxEntries } = ledger;
    // Such blocks cannot displace each other, so they may go on until the drive refuses one.
    if (neverEvict || this.account.settings.neverEvict) {
      return ledger.blank({ bytes: maxBytes, entries: maxEntries });
    }
    const { bytes, entries } = ranking.spared;
    return ledger.blank({
      bytes: lowWatermark * maxBytes - bytes,
      entries: Math.ceil(lowWatermark * maxEntries) - entries,
    });
  }
}
