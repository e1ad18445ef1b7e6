import { createHash } from 'node:crypto';
import type { DatedEntry, Entry, FileEntry } from '@tierdir/directory';
import { PosixError } from '@tierdir/directory';
import { ROOT_NODE } from './protocol.js';

/** A folder, or one version of a file, that the kernel knows by a number. */
export interface Node {
  readonly id: number;
  readonly inode: number;
  /** As it was first looked up. */
  readonly entry: DatedEntry;
  /** The look-ups that the kernel has yet to give back. */
  lookups: number;
  /** The tree's change token at the last look-up. */
  token?: string | undefined;
  /** Whether an `open` has found, since that look-up, that the name stands for something else. */
  isStale: boolean;
}

export interface SavedNodes {
  readonly nextId: number;
  readonly nodes: ReadonlyArray<
    Omit<Node, 'entry'> & {
      readonly entry:
        | Exclude<DatedEntry, FileEntry>
        | (Omit<FileEntry, 'identity'> & { readonly identity: string | undefined });
    }
  >;
}

/** The same in every mount of a tree, and different for each version of a file. 53 bits of a hash. */
export function inodeOf(entry: Entry): number {
  return Number(createHash('sha256').update(keyOf(entry)).digest().readBigUInt64LE(0) >> 11n);
}

/**
 * The nodes that the kernel holds. Each version of a file is a node of its own, and a number is never used twice.
 * So the pages that the kernel has cached for a node are right for ever.
 */
export class NodeTable {
  readonly #byId = new Map<number, Node>();
  readonly #byKey = new Map<string, Node>();
  #nextId: number;

  constructor(saved?: SavedNodes) {
    this.#nextId = saved?.nextId ?? ROOT_NODE;
    if (!saved) this.ref({ kind: 'folder', path: '', modifiedMs: 0 }, undefined);
    for (const { entry, ...node } of saved?.nodes ?? [])
      this.#add({
        ...node,
        entry: entry.kind === 'file' ? { ...entry, identity: () => entry.identity } : entry,
      });
  }

  get size(): number {
    return this.#byId.size;
  }

  /** How many there have ever been. */
  get total(): number {
    return this.#nextId - ROOT_NODE;
  }

  all(): Node[] {
    return [...this.#byId.values()];
  }

  get(id: number): Node {
    const node = this.#byId.get(id);
    if (!node) throw new PosixError('ESTALE');
    return node;
  }

  /** Counts one look-up, which the kernel later gives back through `forget`. */
  ref(entry: DatedEntry, token: string | undefined): Node {
    const node =
      this.#byKey.get(keyOf(entry)) ??
      this.#add({ id: this.#nextId++, inode: inodeOf(entry), entry, lookups: 0, token, isStale: false });
    node.lookups++;
    node.token = token;
    node.isStale = false;
    return node;
  }

  forget(id: number, lookups: number): void {
    const node = this.#byId.get(id);
    if (!node || id === ROOT_NODE) return;
    node.lookups -= lookups;
    if (node.lookups > 0) return;
    this.#byId.delete(id);
    this.#byKey.delete(keyOf(node.entry));
  }

  save(): SavedNodes {
    const nodes = this.all().map(({ entry, ...node }) => {
      if (entry.kind === 'folder') return { ...node, entry };
      const { kind, path, version, length, modifiedMs } = entry;
      return { ...node, entry: { kind, path, version, length, modifiedMs, identity: entry.identity() } };
    });
    return { nextId: this.#nextId, nodes };
  }

  #add(node: Node): Node {
    this.#byId.set(node.id, node);
    this.#byKey.set(keyOf(node.entry), node);
    return node;
  }
}

function keyOf(entry: Entry): string {
  return `${entry.path}\0${entry.kind === 'file' ? entry.version : ''}`;
}
