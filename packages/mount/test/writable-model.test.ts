import fs from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { WritableRig } from './writable-rig.js';

const { O_CREAT, O_EXCL, O_RDONLY, O_RDWR, O_TRUNC, O_WRONLY } = fs.constants;
const RUNS = Number(process.env.TIERDIR_TEST_RUNS ?? 25);

const path = fc.constantFrom(...'a a b b d d e meta.json d/a d/b d/e d/meta.json e/a d/e/a'.split(' '));
const text = fc.stringMatching(/^[a-z]{1,20}$/);
const small = fc.nat(30);
const flags = fc
  .tuple(
    fc.constantFrom(O_RDONLY, O_WRONLY, O_RDWR, O_RDWR),
    fc.constantFrom(0, 0, O_CREAT, O_CREAT | O_EXCL, O_CREAT | O_TRUNC, O_TRUNC),
  )
  .map(([access, more]) => access | more);
const outage = fc.constantFrom(undefined, undefined, undefined, 'before', 'after');
const STEPS = {
  writeFile: [6, path, text],
  open: [6, path, flags],
  write: [5, small, text, small],
  read: [4, small, small, small],
  truncate: [2, small, fc.oneof(fc.constant(0), small)],
  sync: [1, small],
  close: [3, small],
  mkdir: [3, fc.constantFrom('d', 'd', 'e', 'd/e')],
  rmdir: [1, path],
  unlink: [3, path],
  link: [3, path, path],
  rename: [6, path, path, outage],
  publish: [3, fc.constantFrom('meta.json', 'd/meta.json'), text, outage],
  commit: [3, outage],
  remount: [1],
};
const step = fc.oneof(
  ...Object.entries(STEPS).map(([name, [weight, ...args]]) => ({
    weight,
    arbitrary: fc.tuple(fc.constant(name), ...args),
  })),
);

/** Applies each step to a mount and to a real folder. They may differ only in that a committed file cannot change. */
class Pair {
  /** The inodes, in the real folder, of the files that a commit has taken. */
  #committed = new Set();
  #files = [];

  constructor(rig, mounted, writeBack) {
    Object.assign(this, { rig, mounted, writeBack, root: rig.path('real') });
    fs.mkdirSync(this.root);
  }

  get calls() {
    return this.mounted.calls;
  }

  async writeFile(path, text) {
    const file = await this.open(path, O_WRONLY | O_CREAT | O_TRUNC);
    if (!file) return;
    await this.write(this.#files.filter(({ writes }) => writes).length - 1, text, 0);
    await this.close(this.#files.length - 1);
  }

  async open(path, flags) {
    const stats = this.#stat(path);
    // The kernel opens a folder by another request.
    if (stats?.isDirectory()) return undefined;
    const opened = await this.#both(
      () => this.calls.open(path, flags),
      () => fs.openSync(join(this.root, path), flags),
    );
    if (!opened) return undefined;
    const [file, fd] = opened;
    const { ino } = fs.fstatSync(fd);
    if (!stats || flags & O_TRUNC) this.#committed.delete(ino);
    return this.#files.push({ file, fd, ino, reads: !(flags & O_WRONLY), writes: (flags & 3) !== 0 });
  }

  async write(choice, text, offset) {
    const { file, fd, ino } = this.#choose(choice, 'writes') ?? {};
    if (!file) return;
    if (this.#committed.has(ino)) return expect(file.write(text, offset)).rejects.toThrow('EPERM');
    await file.write(text, offset);
    fs.writeSync(fd, text, offset);
  }

  async truncate(choice, length) {
    const { file, fd, ino } = this.#choose(choice, 'writes') ?? {};
    if (!file) return;
    const changes = length !== fs.fstatSync(fd).size;
    if (changes && length === 0) this.#committed.delete(ino);
    if (changes && this.#committed.has(ino)) return expect(file.truncate(length)).rejects.toThrow('EPERM');
    await file.truncate(length);
    fs.ftruncateSync(fd, length);
  }

  async read(choice, offset, length) {
    const { file, fd } = this.#choose(choice, 'reads') ?? {};
    if (!file) return;
    const bytes = Buffer.alloc(length);
    expect(await file.read(offset, length)).toEqual(
      bytes.subarray(0, fs.readSync(fd, bytes, 0, length, offset)),
    );
    const { size, nlink } = fs.fstatSync(fd);
    expect(await file.stat()).toMatchObject({ length: size, links: nlink });
  }

  async sync(choice) {
    await this.#choose(choice, 'file')?.file.sync();
  }

  async close(choice) {
    for (const { file, fd } of this.#files.splice(choice % this.#files.length, 1)) {
      fs.closeSync(fd);
      await file.close();
    }
  }

  mkdir = (path) => this.#onPaths('mkdir', path);
  rmdir = (path) => this.#onPaths('rmdir', path);
  unlink = (path) => this.#onPaths('unlink', path);
  link = (from, to) => this.#onPaths('link', from, to);

  async rename(from, to, outage) {
    const [source, target] = [this.#stat(from), this.#stat(to)];
    const publishes = to.endsWith('meta.json') && source?.isFile() && source.ino !== target?.ino;
    const isPossible = this.#stat(join(to, '..'))?.isDirectory() && !target?.isDirectory();
    if (!publishes || !isPossible) return this.#onPaths('rename', from, to);
    if (outage && !this.writeBack) {
      await this.#during(outage, () => expect(this.calls.rename(from, to)).rejects.toThrow('EIO'));
      return;
    }
    await this.#onPaths('rename', from, to);
    await this.#checkCommit({ isWhole: false });
  }

  async publish(path, text, outage) {
    await this.writeFile('next', text);
    await this.rename('next', path, outage);
  }

  async commit(outage) {
    if (outage && !this.writeBack)
      return this.#during(outage, async () => expect((await this.calls.commit()).error).toMatch(/down/));
    expect(await this.calls.commit()).toMatchObject({ leftOut: [] });
    await this.#checkCommit({ isWhole: true });
  }

  async remount() {
    await this.closeAll();
    await this.mounted.close();
    this.mounted = await this.rig.mount({ writeBack: this.writeBack });
    // A commit stores no links, so each name of a committed file is a file of its own from now on.
    for (const [path, text] of Object.entries(this.contents())) {
      const { ino, nlink } = this.#stat(path);
      if (text === null || nlink === 1 || !this.#committed.has(ino)) continue;
      fs.unlinkSync(join(this.root, path));
      fs.writeFileSync(join(this.root, path), text);
      this.#committed.add(this.#stat(path).ino);
    }
  }

  async closeAll() {
    while (this.#files.length > 0) await this.close(0);
  }

  contents() {
    const textOf = (path) =>
      this.#stat(path).isFile() ? fs.readFileSync(join(this.root, path), 'utf8') : null;
    return Object.fromEntries(fs.readdirSync(this.root, { recursive: true }).map((it) => [it, textOf(it)]));
  }

  async #during(outage, attempt) {
    this.rig.breakAt(outage);
    await attempt();
    this.rig.isDown = false;
  }

  /** @param isWhole whether it holds the files that are still being written, too */
  async #checkCommit({ isWhole }) {
    await this.mounted.shard.flush();
    const published = await this.rig.published();
    const expected = Object.fromEntries(Object.entries(this.contents()).filter(([, text]) => text !== null));
    for (const path of Object.keys(expected)) {
      const { ino } = this.#stat(path);
      if (!this.#files.some((it) => it.ino === ino && it.writes)) this.#committed.add(ino);
      else if (!isWhole) for (const files of [published, expected]) delete files[path];
    }
    expect(published).toEqual(expected);
  }

  #choose(choice, quality) {
    const files = this.#files.filter((it) => it[quality]);
    return files[choice % files.length];
  }

  #stat(path) {
    return fs.existsSync(join(this.root, path)) ? fs.statSync(join(this.root, path)) : undefined;
  }

  #onPaths(call, ...paths) {
    const real = () => fs[`${call}Sync`](...paths.map((it) => join(this.root, it)));
    return this.#both(() => this.calls[call](...paths), real);
  }

  /** Both results, or nothing if both fail with one code. */
  async #both(mounted, real) {
    const [ours, theirs] = await Promise.allSettled([mounted(), (async () => real())()]);
    expect(ours.reason?.message, String(this.mounted.kernel.errors.at(-1))).toBe(theirs.reason?.code);
    return ours.reason ? undefined : [ours.value, theirs.value];
  }
}

async function compareWithFolder(numRuns) {
  const warnings = vi.spyOn(process, 'emitWarning').mockImplementation(() => {});
  onTestFinished(() => warnings.mockRestore());
  const steps = fc.array(step, { maxLength: 80, size: 'max' });
  const property = fc.asyncProperty(fc.noBias(steps), fc.boolean(), async (steps, writeBack) => {
    await using rig = new WritableRig();
    const pair = new Pair(rig, await rig.mount({ writeBack }), writeBack);
    try {
      for (const [name, ...args] of steps) {
        await pair[name](...args);
        expect(await pair.calls.contents()).toEqual(pair.contents());
      }
    } finally {
      await pair.closeAll();
    }
    await pair.commit();
    await pair.mounted.close();
    const left = fs.readdirSync(rig.path('local'), { recursive: true, withFileTypes: true });
    expect(left.filter((it) => it.isFile() && !it.parentPath.endsWith('.tierdir'))).toEqual([]);
  });
  await fc.assert(property, { seed: Number(process.env.TIERDIR_TEST_SEED ?? 1), numRuns });
}

// The error codes are those of Linux.
describe.runIf(process.platform === 'linux')('a writable mount acts as a real folder', () => {
  it('in a few schedules', () => compareWithFolder(5));
  it('in many', { tags: 'long', timeout: RUNS * 10_000 }, () => compareWithFolder(RUNS));
});
