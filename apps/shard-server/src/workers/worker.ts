import { type Failure, failureOf } from '../errors.js';
import { type Tasks, tasks } from './tasks.js';

export interface Order {
  readonly task: keyof Tasks;
  readonly parameters: unknown[];
}

/** A thrown error would lose its code on the way to the main thread. */
export type Outcome = { readonly result: unknown } | { readonly failure: Failure };

export default async function work({ task, parameters }: Order): Promise<Outcome> {
  try {
    return { result: await Reflect.apply(tasks[task], undefined, parameters) };
  } catch (error) {
    return { failure: failureOf(error) };
  }
}
