/** Runs tasks one at a time, in the order in which they were asked for. */
export class Turns {
  #last: Promise<unknown> = Promise.resolve();

  run<Result>(task: () => Promise<Result>): Promise<Result> {
    const result = this.#last.then(task);
    this.#last = result.then(forget, forget);
    return result;
  }
}

/** The caller gets the outcome; the queue only needs to know that the task has ended. */
const forget = (): void => {};
