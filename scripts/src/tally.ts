/** Runs named checks, prints each result, and sets the exit code. */
export class Tally {
  #passed = 0;
  #failed = 0;

  /** Tells whether `body` passed, which it does by not throwing. */
  async check(name: string, body: () => unknown): Promise<boolean> {
    try {
      await body();
      this.#passed++;
      console.log(`ok      ${name}`);
      return true;
    } catch (error) {
      this.#failed++;
      process.exitCode = 1;
      console.log(`FAILED  ${name}\n${(error as Error).message.trimEnd().replace(/^/gm, '        ')}`);
      return false;
    }
  }

  toString(): string {
    return `${this.#passed} passed, ${this.#failed} failed`;
  }
}
