/*
 * The kernel keeps a name, and we keep its node, until the name is looked up again and found to be gone. Nobody does
 * that for a name that a commit has removed, so the mount does, from a child process. Invalidating the name instead
 * would wait for the folder's lock, which a look-up can hold while it waits for us: a `kill -9` would then hang both.
 */
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { join } from 'node:path';
import type { FileTree } from '@tierdir/directory';
import type { NodeTable } from './node-table.js';

/** About half a megabyte of heap. */
const MIN_NEW_NODES = 1000;
const SCRIPT = `for (const path of fs.readFileSync(0, 'utf8').split('\\0')) try { fs.lstatSync(path) } catch {}`;

/** Keeps the node table in proportion to the names that exist. */
export class StaleNames implements Disposable {
  readonly #stop = new AbortController();
  #dueAtTotal: number;

  /** @param folder where the tree is mounted */
  constructor(
    private readonly tree: FileTree,
    private readonly nodes: NodeTable,
    private readonly folder: string,
  ) {
    this.#dueAtTotal = nodes.total + MIN_NEW_NODES;
  }

  /** A sweep is due when half as many nodes have been added as there are, so it costs each of them little. */
  sweepIfDue(): void {
    const { tree, nodes } = this;
    if (nodes.total < this.#dueAtTotal) return;
    this.#dueAtTotal = Infinity;
    // A closed shard has no token, and must not be opened for this.
    const suspects = nodes
      .all()
      .filter(({ entry, token }) => (tree.changeToken(entry.path) ?? token) !== token);
    this.#lookUp(suspects.map(({ entry }) => entry.path).filter(Boolean))
      // They are tried again with the next ones.
      .catch(() => {})
      .then(() => {
        this.#dueAtTotal = nodes.total + Math.max(MIN_NEW_NODES, nodes.size / 2);
      });
  }

  [Symbol.dispose](): void {
    this.#stop.abort();
  }

  async #lookUp(paths: readonly string[]): Promise<void> {
    if (paths.length === 0) return;
    const child = spawn(process.execPath, ['-e', SCRIPT], {
      env: { ...process.env, NODE_OPTIONS: '' },
      stdio: ['pipe', 'ignore', 'ignore'],
      signal: this.#stop.signal,
    });
    child.stdin?.on('error', () => {}).end(paths.map((path) => join(this.folder, path)).join('\0'));
    await once(child, 'close');
  }
}
