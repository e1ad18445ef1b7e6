import { check, lazySection } from '@tierdir/base/options';
import { commitNumberOf, isOwnKey, LAYOUT } from '../commits/layout.js';
import { listObjects } from '../commits/objects.js';
import { progressFields } from '../option-fields.js';
import { type ProgressOptions, totalLength } from '../progress.js';
import type { Remote } from '../remote-argument.js';
import { withRemote } from '../remote-argument.js';
import { listOwnUploads, removeInOrder } from './removal.js';

export interface DeleteShardResult {
  readonly removedObjects: number;
  readonly removedBytes: number;
}

const schema = lazySection(() => progressFields);

/**
 * Deletes every commit of a shard and all that they hold, for good. Stop its writer first. Objects that
 * tierdir did not write, such as those of a plain remote, stay.
 */
export function deleteShard(remote: Remote, options: ProgressOptions = {}): Promise<DeleteShardResult> {
  return withRemote(remote, async (store) => {
    check(schema, options);
    const listed = (await listObjects(store, LAYOUT, options)).filter(({ key }) => isOwnKey(key));
    const objects = [...new Map(listed.map((object) => [object.key, object])).values()];
    const commits = objects
      .filter(({ key }) => commitNumberOf(key) !== undefined)
      .sort((a, b) => (commitNumberOf(b.key) ?? 0) - (commitNumberOf(a.key) ?? 0));
    const rest = objects.filter(({ key }) => commitNumberOf(key) === undefined);
    // Wherever this is cut short, the shard is either as it was or gone.
    const groups = [commits.slice(1), commits.slice(0, 1), rest];
    await removeInOrder(store, groups, await listOwnUploads(store, options), options);
    return { removedObjects: objects.length, removedBytes: totalLength(objects) };
  });
}
