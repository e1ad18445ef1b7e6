import type { Abortable } from '@tierdir/base';
import { absolutePath } from '@tierdir/base';
import { RunningNode } from '../control/running-node.js';
import { shareFolder, sharesIn } from '../shares/share-folders.js';

/** One share's folder on one drive. */
export interface ShareFolder {
  readonly root: string;
  readonly share: number;
  readonly path: string;
  /** The node that answers there, if any. */
  readonly node: RunningNode | undefined;
}

/** Every share of the configured folders. It takes no lock. */
export async function findShareFolders(roots: readonly string[], options: Abortable): Promise<ShareFolder[]> {
  const inRoot = async (root: string): Promise<ShareFolder[]> =>
    Promise.all(
      (await sharesIn(root)).map(async (share) => {
        const path = shareFolder(root, share);
        return { root, share, path, node: await RunningNode.find(path, options) };
      }),
    );
  return (await Promise.all(roots.map((root) => inRoot(absolutePath(root))))).flat();
}

/** A node with several drives counts once. */
export function nodesOf(folders: readonly ShareFolder[]): RunningNode[] {
  return [...new Map(folders.flatMap(({ node }) => (node ? [[node.id, node] as const] : []))).values()];
}

export async function runningNodes(roots: readonly string[], options: Abortable): Promise<RunningNode[]> {
  return nodesOf(await findShareFolders(roots, options));
}
