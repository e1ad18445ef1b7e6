import { systemClock } from '@tierdir/base';

const PATIENCE_MS = 10_000;

let warned = false;

/** Says so, once in a process, when a worker sits on blocks that the cache has asked for. */
export class RecallWatch {
  #cancel: (() => void) | undefined;

  recalled(): void {
    if (!warned) this.#cancel ??= systemClock.setTimer(warn, PATIENCE_MS, { background: true });
  }

  answered(): void {
    this.#cancel?.();
    this.#cancel = undefined;
  }
}

function warn(): void {
  if (warned) return;
  warned = true;
  process.emitWarning(
    'A worker thread keeps blocks that tierdir wants back, as its event loop is not running',
    {
      code: 'TIERDIR_WORKER_ASLEEP',
      detail: "piscina stops the event loop of an idle worker unless the pool is made with atomics: 'async'.",
    },
  );
}
