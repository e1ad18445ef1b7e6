import { mkdirSync } from 'node:fs';
import { KiB, RemoteUnavailableError } from '@tierdir/base';
import { FileCache } from '@tierdir/cache';
import { CompositeDirectory } from '@tierdir/directory';
import { FsStore } from '@tierdir/remote';
import { ManualClock, scratch } from '@tierdir/testing';
import { expect } from 'vitest';
import { WritableFileSystem, WritableFolder } from '../dist/writing.js';
import { FakeCalls } from './fake-calls.js';
import { FakeKernel } from './fake-kernel.js';

/** A folder remote, and nodes that mount it behind a stand-in for the kernel. */
export class WritableRig {
  clock = new ManualClock();
  isDown = false;
  /** Runs around the next write of a manifest, which it is given as a function. */
  aroundPublish = undefined;
  /** The key of each object that was written, and of each that was read. */
  keys = { put: [], read: [] };
  #folder = scratch();
  #opened = [];
  path = this.#folder.path;

  constructor() {
    mkdirSync(this.path('remote'));
  }

  /** Takes the remote down just `before` or `after` the next manifest is written. */
  breakAt(when) {
    this.aroundPublish = async (put) => {
      if (when === 'after') await put();
      this.isDown = true;
      this.#checkUp();
    };
  }

  #checkUp() {
    if (this.isDown) throw new RemoteUnavailableError('The test took the remote down');
  }

  async open(options = {}, cacheOptions = {}) {
    const cache = await FileCache.open({
      dirs: [],
      blockBytes: 16 * KiB,
      clock: this.clock,
      ...cacheOptions,
    });
    const remote = new FsStore(this.path('remote'));
    for (const method of ['head', 'list', 'read', 'put']) {
      const original = remote[method].bind(remote);
      remote[method] = (key, ...rest) => {
        this.#checkUp();
        this.keys[method]?.push(key.key ?? key);
        const around = method === 'put' && key.endsWith('.manifest') && this.aroundPublish;
        if (!around) return original(key, ...rest);
        this.aroundPublish = undefined;
        return around(() => original(key, ...rest));
      };
    }
    this.#opened.push(cache);
    const shard = await CompositeDirectory.open({ cache, remote, ...options });
    this.#opened.push(shard);
    return { shard, cache };
  }

  async mount({ node = 'local', writeBack = false, cache = {}, ...options } = {}) {
    const opened = await this.open({ localDir: this.path(node), writeBack }, cache);
    const folder = await WritableFolder.open(opened.shard, options);
    await folder.finishPublishing();
    const writable = new WritableFileSystem(folder, '/nowhere', expect.unreachable);
    return this.serve(opened, { writable, refreshMs: Infinity });
  }

  serve({ shard, cache }, settings) {
    const kernel = new FakeKernel(shard, settings);
    this.#opened.push(kernel.mount);
    const close = () => kernel.mount.close().then(() => shard.close());
    return { calls: new FakeCalls(kernel), kernel, shard, cache, close, ...settings };
  }

  /** What a new node sees, as text. */
  async published() {
    await using shard = (await this.open()).shard;
    const files = {};
    for (const name of await shard.listAll()) {
      await using input = await shard.openInput(name);
      files[name] = String(Buffer.from(await input.read(0, input.length)));
    }
    return files;
  }

  async [Symbol.asyncDispose]() {
    for (const thing of this.#opened.reverse()) await thing.close();
    this.#folder[Symbol.dispose]();
  }
}
