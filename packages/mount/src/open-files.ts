import { constants } from 'node:fs';
import { type Abortable, inParallel } from '@tierdir/base';
import type { FileTree, IndexInput, InputOptions, OpenedFile } from '@tierdir/directory';
import { PosixError } from '@tierdir/directory';
import type { KernelPages } from './kernel-pages.js';
import type { Node, NodeTable } from './node-table.js';

/** Each may open a shard, and must leave room for the reads that waited for the takeover. */
const PARALLEL_REOPENS = 4;

export type SavedFiles = ReadonlyArray<readonly [handle: number, node: number, flags: number]>;

interface OpenFile {
  readonly node: Node;
  /** Of `open`. */
  readonly flags: number;
  /** One that an earlier process opened has none at first. */
  input?: IndexInput;
}

/** Opens a node's own version, whatever its name stands for now. */
export function reopen(tree: FileTree, { entry }: Node, options: InputOptions): Promise<OpenedFile> {
  const identity = entry.kind === 'file' ? entry.identity() : undefined;
  if (identity === undefined) throw new PosixError('ESTALE');
  return tree.reopen(identity, options);
}

/** The files that are open, by handle. Each has its own input, so that the cache tracks each reader's pattern. */
export class OpenFiles {
  readonly #files: Map<number, OpenFile>;

  constructor(
    private readonly tree: FileTree,
    private readonly pages: KernelPages,
    nodes: NodeTable,
    saved: SavedFiles = [],
  ) {
    this.#files = new Map(saved.map(([handle, node, flags]) => [handle, { node: nodes.get(node), flags }]));
  }

  /** The kernel keeps nothing of what is read directly. */
  policyFor(node: Node, flags: number, { signal }: Abortable): InputOptions {
    return flags & constants.O_DIRECT
      ? { signal }
      : { signal, kernel: { dropPages: () => this.pages.drop(node, node.entry.path) } };
  }

  add(handle: number, file: Required<OpenFile>): void {
    this.#files.set(handle, file);
  }

  /** `undefined` until it has been restored. */
  inputOf(handle: number): IndexInput | undefined {
    const file = this.#files.get(handle);
    if (!file) throw new PosixError('ESTALE');
    return file.input;
  }

  async restore(handle: number, options: Abortable): Promise<void> {
    const file = this.#files.get(handle);
    if (!file || file.input) return;
    const { input } = await reopen(this.tree, file.node, this.policyFor(file.node, file.flags, options));
    if (file.input || !this.#files.has(handle)) await input.close();
    else file.input = input;
  }

  /** Only an input keeps its blocks when a commit removes its file. One that fails is tried again when it is read. */
  async restoreAll(): Promise<void> {
    await inParallel(this.#files.keys(), { concurrency: PARALLEL_REOPENS }, (handle) =>
      this.restore(handle, {}).catch(() => {}),
    );
  }

  release(handle: number): void {
    void this.#files.get(handle)?.input?.close();
    this.#files.delete(handle);
  }

  save(): SavedFiles {
    return [...this.#files].map(([handle, { node, flags }]) => [handle, node.id, flags]);
  }

  close(): void {
    for (const handle of this.#files.keys()) this.release(handle);
  }
}
