import { InvalidOptionError } from '@tierdir/base';

/** For the small option objects of single calls, where running a schema would cost more than the call. */
export function rejectUnknownKeys(options: object, known: readonly string[]): void {
  const unknown = Object.keys(options).find((key) => !known.includes(key));
  if (unknown === undefined) return;
  throw new InvalidOptionError(
    `Unknown option ${JSON.stringify(unknown)}; expected one of ${known.join(', ')}`,
  );
}
