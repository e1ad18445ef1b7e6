import { FolderLockedError } from '@tierdir/base';
import { scratch } from '@tierdir/testing';
import { expect, test } from 'vitest';
import { claimShare } from '../dist/coordination/shares/claim-share.js';
import { resolveOptions } from '../dist/options/resolve.js';

test.each([
  [2, 'started'],
  [1, 'locked'],
])('with %i processes, a share that proves locked only as it starts ends %s', async (processes, expected) => {
  using folder = scratch();
  let starts = 0;
  const claiming = claimShare(resolveOptions({ dirs: [folder.path()], processes }), {}, async () => {
    if (starts++ === 0) throw new FolderLockedError('locked');
    return { async idle() {}, async [Symbol.asyncDispose]() {} };
  });
  expect(await claiming.then(() => 'started').catch((error) => error.message)).toBe(expected);
});
