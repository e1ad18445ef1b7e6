import { FileChangedError } from '@tierdir/base';
import type { FileTree, IndexInput, OpenedFile } from '@tierdir/directory';
import type { Catalog, FileInfo } from './catalog.js';
import type { Exchange } from './exchange.js';

/** The owner of a plain object may keep overwriting it. */
const MAX_ATTEMPTS = 3;

/** Its users call `release` once each. */
export class SharedInput {
  readonly input: IndexInput;
  readonly info: FileInfo;
  readonly confirm: OpenedFile['confirm'];
  #users = 1;

  constructor({ input, confirm }: OpenedFile, info: FileInfo) {
    this.confirm = confirm;
    this.input = input;
    this.info = info;
  }

  hold(): this {
    this.#users++;
    return this;
  }

  release(): void {
    // Every response has been sent by now, so a failure to close affects no client.
    if (--this.#users === 0) this.input.close().catch(() => {});
  }
}

/**
 * Opens files for requests. Opening is a third of the work of a warm range, so the requests that arrive in one
 * turn of the event loop share an input. Keeping it for longer would serve a file that has been replaced.
 */
export class SharedInputs {
  readonly #tree: FileTree;
  readonly #catalog: Catalog;
  readonly #thisTurn = new Map<string, SharedInput>();

  constructor(tree: FileTree, catalog: Catalog) {
    this.#tree = tree;
    this.#catalog = catalog;
  }

  /** Calls `send` again, with what is there now, if a plain object proves to be gone before anything was sent. */
  async use(name: string, exchange: Exchange, send: (file: SharedInput) => Promise<void>): Promise<void> {
    const { request, response, signal } = exchange;
    for (let attempt = 1; ; attempt++) {
      const file = await (request.method === 'GET'
        ? this.#openToRead(name, signal)
        : this.#openForHeaders(name, signal));
      try {
        return await send(file);
      } catch (error) {
        if (!(error instanceof FileChangedError) || response.headersSent || attempt === MAX_ATTEMPTS)
          throw error;
        this.#endTurn();
      } finally {
        file.release();
      }
    }
  }

  async #openToRead(name: string, signal: AbortSignal): Promise<SharedInput> {
    const recent = this.#thisTurn.get(name);
    if (recent) return recent.hold();
    const file = this.#wrap(await this.#tree.open(name, { signal }));
    if (this.#thisTurn.size === 0) setImmediate(() => this.#endTurn());
    if (!this.#thisTurn.has(name)) this.#thisTurn.set(name, file.hold());
    return file;
  }

  /** Nothing will be read, so nothing is fetched ahead. */
  async #openForHeaders(name: string, signal: AbortSignal): Promise<SharedInput> {
    return this.#wrap(await this.#tree.open(name, { signal, useCache: false }));
  }

  #wrap(opened: OpenedFile): SharedInput {
    return new SharedInput(opened, this.#catalog.infoOf(opened.entry));
  }

  #endTurn(): void {
    for (const file of this.#thisTurn.values()) file.release();
    this.#thisTurn.clear();
  }
}
