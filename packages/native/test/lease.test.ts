import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { closeSync, openSync, writeFileSync } from 'node:fs';
import { setImmediate } from 'node:timers/promises';
import { grantsReadLease } from '@tierdir/native';
import { scratch } from '@tierdir/testing';
import { describe, expect, test } from 'vitest';

describe.runIf(process.platform === 'linux')('a read lease', () => {
  test('is refused only while the file is open for writing', () => {
    using folder = scratch();
    const path = folder.path('file');
    writeFileSync(path, 'bytes');
    const answers = ['r', 'r+', 'a'].map((flags) => {
      const fd = openSync(path, flags);
      const answer = grantsReadLease(path);
      closeSync(fd);
      return answer;
    });
    expect([...answers, grantsReadLease(path)]).toEqual([true, false, false, true]);
    expect([folder.path('missing'), folder.path()].map(grantsReadLease)).toEqual([undefined, undefined]);
  });

  test('does not end the process when a writer breaks it', async () => {
    using folder = scratch();
    const path = folder.path('file');
    writeFileSync(path, '');
    const script = 'for (let i = 0; i < 20000; i++) fs.closeSync(fs.openSync(process.argv[1], "a"))';
    const child = spawn(process.execPath, ['-e', script, path]);
    const exited = once(child, 'exit');
    while (child.exitCode === null && child.signalCode === null) {
      for (let count = 0; count < 100; count++) grantsReadLease(path);
      await setImmediate();
    }
    expect(await exited).toEqual([0, null]);
  });
});
