import { callback } from '@tierdir/base/options';
import { warn } from '../warnings.js';

/** A warning names this many files, and counts the rest. */
const MAX_NAMED = 20;

export interface WarningOptions {
  /** Told of each warning as it arises. Default: a process warning with the code `TIERDIR_WARNING`. */
  readonly onWarning?: ((message: string) => void) | undefined;
}

export const warningFields = { onWarning: callback<(message: string) => void>().optional() };

/** Reports a job's warnings, each once, and keeps them for its result. */
export class Warnings {
  readonly #messages = new Set<string>();
  readonly #report: (message: string) => void;

  constructor({ onWarning }: WarningOptions) {
    this.#report = onWarning ?? ((message) => warn('TIERDIR_WARNING', message));
  }

  get messages(): string[] {
    return [...this.#messages];
  }

  add(message: string): void {
    if (this.#messages.has(message)) return;
    this.#messages.add(message);
    this.#report(message);
  }

  /** Adds the message with the names after it, unless there are none. */
  addNames(message: string, names: readonly string[]): void {
    if (names.length === 0) return;
    const named = names.slice(0, MAX_NAMED).map((name) => JSON.stringify(name));
    const rest = names.length > MAX_NAMED ? ` and ${names.length - MAX_NAMED} more` : '';
    this.add(`${message}: ${named.join(', ')}${rest}`);
  }

  addInvalidKeys(keys: readonly string[]): void {
    this.addNames('Left out the objects whose keys are not valid file names', [...new Set(keys)].sort());
  }
}
