import type { Directory, IndexInput, InputOptions } from 'tierdir';
import { type InputHandle, shareInput } from 'tierdir/worker';

/** An open segment that workers may read. It closes when its last holder lets go. */
export class SegmentFile implements Disposable {
  readonly handle: InputHandle;
  #holders = 1;

  private constructor(readonly input: IndexInput) {
    this.handle = shareInput(input).handle;
  }

  /** The caller is the first holder. */
  static async open(directory: Directory, name: string, options?: InputOptions): Promise<SegmentFile> {
    return new SegmentFile(await directory.openInput(name, options));
  }

  hold(): this {
    this.#holders++;
    return this;
  }

  [Symbol.dispose](): void {
    if (--this.#holders === 0) this.input.close().catch((error) => process.emitWarning(error));
  }
}
