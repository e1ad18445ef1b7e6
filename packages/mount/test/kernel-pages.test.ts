import { execFileSync } from 'node:child_process';
import { open } from 'node:fs/promises';
import { scratch } from '@tierdir/testing';
import { expect, it } from 'vitest';
import { KernelPages } from '../dist/kernel-pages.js';

it('has another process open each file, whatever its name, and tells that open to drop the pages', async () => {
  using folder = scratch();
  using pages = new KernelPages(folder.path());
  pages.drop({}, 'missing');
  for (const name of ['plain', ' a b ', 'line\nbreak\n', 'back\\n\\c\\', '$(exit) `exit` "\' %s *', '-é.']) {
    execFileSync('mkfifo', [folder.path(name)]);
    const node = {};
    pages.drop(node, name);
    // A pipe opens for writing only once someone has opened it for reading.
    await (await open(folder.path(name), 'w')).close();
    expect([pages.keepOnOpen(node), pages.keepOnOpen(node)]).toEqual([false, true]);
  }
});
