import { inspect } from 'node:util';
import { InvalidOptionError } from './errors.js';

/** A value that was refused, as an error shows it. */
export function showValue(value: unknown): string {
  return typeof value === 'string' ? JSON.stringify(value) : inspect(value, { depth: 0 });
}

/**
 * For small option objects, where running a schema would cost more than the call.
 * @param owner the function, class or section that takes them
 */
export function checkOptionNames(owner: string, options: object, known: readonly string[]): void {
  if (typeof options !== 'object' || options === null) {
    throw new InvalidOptionError(`The options of ${owner} must be an object, not ${showValue(options)}`);
  }
  const unknown = Object.keys(options).find((name) => !known.includes(name));
  if (unknown === undefined) return;
  throw new InvalidOptionError(`${owner} has no option ${showValue(unknown)}; it takes ${known.join(', ')}`);
}
