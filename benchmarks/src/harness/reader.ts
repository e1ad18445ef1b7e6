/** An open file of any contender. An `IndexInput` is one. */
export interface Reader {
  /** Fills `target`. */
  readInto(target: Uint8Array, position: number): Promise<void> | void;
}

/** The remote's files as one contender offers them. Disposing of it closes them all. */
export interface Files extends AsyncDisposable {
  open(name: string): Promise<Reader> | Reader;
}
