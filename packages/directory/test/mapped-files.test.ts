// CI also runs this with TMPDIR on a real overlayfs.
import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import fs from 'node:fs';
import { createRequire, syncBuiltinESMExports } from 'node:module';
import { scratch } from '@tierdir/testing';
import { afterAll, beforeAll, describe, expect, onTestFinished, test, vi } from 'vitest';
import { catchWarnings } from './local-faults.js';
import { folderContents, rig, writeFolder } from './rig.js';

/** Maps a file and closes it. When its input ends, it writes through the mapping if it can. */
const ENGINE = `
#include <fcntl.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>
int main(int count, char **args) {
  int writes = strcmp(args[2], "reads") != 0, fd = open(args[1], writes ? O_RDWR : O_RDONLY);
  char byte, *bytes = mmap(0, 3, PROT_READ | (strcmp(args[2], "writes") ? 0 : PROT_WRITE), MAP_SHARED, fd, 0);
  close(fd);
  if (write(1, "!", 1) != 1 || read(0, &byte, 1) != 0) return 1;
  if (writes && mprotect(bytes, 3, PROT_WRITE) == 0) memcpy(bytes, "new", 3);
}`;

describe.runIf(process.platform === 'linux').each(['this file system', 'a simulated overlayfs'])(
  'on %s',
  (system) => {
    const folder = scratch();
    beforeAll(() => void execFileSync('cc', ['-xc', '-o', folder.path('engine'), '-'], { input: ENGINE }));
    afterAll(() => folder[Symbol.dispose]());

    test.each([
      ['writes', { data: 'new' }],
      ['writes later', { data: 'new' }],
      ['reads', {}],
    ])('a commit leaves a mapped file only if the engine may write to it: %s', async (mode, left) => {
      if (system !== 'this file system') simulateOverlay();
      catchWarnings();
      const it = rig();
      const localDir = writeFolder(it.path('local'), { data: 'old', closed: 'C' });
      const shard = await it.writer({ localDir });
      const engine = spawn(folder.path('engine'), [`${localDir}/data`, mode]);
      await once(engine.stdout, 'data');
      await shard.commit().finally(() => engine.stdin.end());
      expect(await once(engine, 'exit')).toEqual([0, null]);
      expect(folderContents(localDir)).toEqual(left);
      await shard.commit();
      expect(await it.remoteContents()).toEqual({ data: 'old', closed: 'C', ...left });
    });
  },
);

// The addon is loaded on first use, so a test can stand between it and the shard.
const require = createRequire(import.meta.url);
const addonPath = require.resolve(
  `../../native/dist/prebuilt/${process.platform}-${process.arch}/lease.node`,
);
const addon = { tryLease: require(addonPath).tryLease };
require.cache[addonPath].exports = addon;

function simulateOverlay() {
  const { statfsSync } = fs;
  vi.spyOn(addon, 'tryLease').mockReturnValue(0);
  vi.spyOn(fs, 'statfsSync').mockImplementation((path) => ({ ...statfsSync(path), type: 0x794c7630 }));
  syncBuiltinESMExports();
  onTestFinished(() => {
    vi.restoreAllMocks();
    syncBuiltinESMExports();
  });
}
