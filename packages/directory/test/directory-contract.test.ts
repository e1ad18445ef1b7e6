import { seededBytes } from '@tierdir/testing';
import { describe, expect, test } from 'vitest';
import { all, contents, expectBytes, expectCode, read, rig, write } from './rig.js';

/** How files come to be where they are. */
const homes = {
  local: async () => {},
  plain: async (shard, { store }, files) => {
    for (const [name, bytes] of Object.entries(files)) await store.put(name, Buffer.from(bytes));
    await shard.afterUpload(Object.keys(files));
  },
  committed: (shard) => shard.commit(),
};

const cases = Object.keys(homes).flatMap((home) => [
  { home, blocks: 'tiny', blockBytes: 16, length: 500 },
  { home, blocks: 'default', blockBytes: 256 * 1024, length: 600_000 },
]);

describe.each(cases)('$home files in $blocks blocks', ({ home, blockBytes, length }) => {
  /** Opened afresh on an empty cache, so that nothing is left from writing. */
  async function open(files) {
    const it = rig({ blockBytes });
    const options = { localDir: it.path('local'), name: 'books' };
    await using first = await it.writer(options);
    await write(first, files);
    await homes[home](first, it, files);
    await first.close();
    return { shard: await it.writer(options), reopen: () => it.writer(options) };
  }

  test('lists sorted names, and reads every kind of range', async () => {
    const bytes = seededBytes('a', length);
    const { shard } = await open({ b: bytes, 'a/empty': '', 'Z é+%': 'z' });
    expect(await shard.listAll()).toEqual(['Z é+%', 'a/empty', 'b']);
    expect(await shard.fileLength('b')).toBe(length);
    expect(await read(shard, 'a/empty')).toHaveLength(0);
    await using input = await shard.openInput('b');
    for (const [at, count] of [
      [blockBytes - 3, 7],
      [length - 1, 1],
      [length, 0],
      [1, length - 2],
    ]) {
      expectBytes(await input.read(at, count), bytes.subarray(at, at + count));
    }
    const target = Buffer.alloc(9);
    await input.readInto(target, 5);
    expect(input.tryReadInto(target.fill(0), 5)).toBe(true);
    expectBytes(target, bytes.subarray(5, 14));
    using pinned = await input.pin(blockBytes - 2, 4);
    expect(pinned.readInt()).toBe(bytes.readInt32LE(blockBytes - 2));
    expectBytes(Buffer.concat(await all(input.slice(3, length - 3).stream())), bytes.subarray(3));
    await expectCode(input.read(length - 1, 2), 'READ_PAST_END', { shard: 'books', file: 'b' });
  });

  test('renames, links and deletes, and a reopen sees the same', async () => {
    const { shard, reopen } = await open({ a: 'A', b: 'B', c: 'C', d: 'D' });
    await shard.rename('a', 'b');
    await shard.link('c', 'sub/linked');
    await shard.link('c', 'twin');
    await shard.rename('twin', 'c');
    await shard.rename('c', 'c');
    await shard.deleteFile('d');
    await write(shard, { d: 'new D' });
    await shard.sync(['b', 'd', 'sub/linked']);
    const expected = { b: 'A', c: 'C', d: 'new D', 'sub/linked': 'C' };
    expect(await contents(shard)).toEqual(expected);
    await shard.close();
    expect(await contents(await reopen())).toEqual(expected);
  });

  test('an open input keeps its bytes, whatever happens to its name', async () => {
    const bytes = seededBytes('old', length);
    const { shard } = await open({ a: bytes });
    await using input = await shard.openInput('a');
    await shard.rename('a', 'b');
    await shard.deleteFile('b');
    await write(shard, { a: seededBytes('new', length) });
    expectBytes(await input.read(0, length), bytes);
    await using newer = await shard.openInput('a');
    expect(newer.version).not.toBe(input.version);
  });

  test('each misuse has its own error, which names the shard and file', async () => {
    const { shard } = await open({ a: 'A', b: 'B' });
    const missing = [
      () => shard.openInput('x'),
      () => shard.fileLength('x'),
      () => shard.deleteFile('x'),
      () => shard.rename('x', 'y'),
      () => shard.link('x', 'y'),
      () => shard.sync(['a', 'x']),
      () => shard.blockTiers('x'),
    ];
    for (const call of missing) await expectCode(call(), 'FILE_NOT_FOUND', { shard: 'books', file: 'x' });
    await expectCode(shard.createOutput('a'), 'FILE_EXISTS', { file: 'a' });
    await expectCode(shard.link('a', 'b'), 'FILE_EXISTS', { file: 'b' });
    for (const name of ['../x', '', '/x', 'x/', 'a//b', 'a\0', '.tierdir/lock', undefined]) {
      await expectCode(shard.createOutput(name), 'INVALID_NAME');
      await expectCode(shard.openInput(name), 'INVALID_NAME');
      await expectCode(shard.rename('a', name), 'INVALID_NAME');
    }
    await expectCode(shard.sync('a'), 'INVALID_ARGUMENT');
    await expectCode(shard.openInput('a', { contxt: 'merge' }), 'INVALID_OPTION');
    const reason = new Error('stop');
    await expect(shard.openInput('a', { signal: AbortSignal.abort(reason) })).rejects.toBe(reason);
  });

  test('close ends inputs and outputs, and drops what is half written', async () => {
    const { shard, reopen } = await open({ a: 'A' });
    const input = await shard.openInput('a');
    const output = await shard.createOutput('half');
    await output.write(Buffer.from('ha'));
    await Promise.all([shard.close(), shard.close()]);
    await expectCode(input.read(0, 1), 'CLOSED');
    await expectCode(output.close(), 'CLOSED');
    await expectCode(shard.listAll(), 'CLOSED', { shard: 'books' });
    expect(await (await reopen()).listAll()).toEqual(['a']);
  });
});

test('a file has its name once its output is closed', async () => {
  const shard = await rig().writer();
  await write(shard, { other: 'O' });
  const output = await shard.createOutput('a');
  await expectCode(shard.openInput('a'), 'FILE_NOT_FOUND');
  await expectCode(shard.createOutput('a'), 'FILE_EXISTS');
  await expectCode(shard.rename('other', 'a'), 'FILE_EXISTS');
  await output.close();
  await using temp = await shard.createTempOutput('_0', 'sort');
  expect(temp.name).toMatch(/^_0_sort_\w+\.tmp$/);
  expect(await shard.listAll()).toEqual(['a', 'other']);
});

test('a read-only shard refuses every change', async () => {
  const shard = await rig().reader();
  const changes = [
    shard.createOutput('a'),
    shard.createTempOutput(),
    shard.sync([]),
    shard.rename('a', 'b'),
    shard.link('a', 'b'),
    shard.deleteFile('a'),
    shard.afterUpload(['a']),
    shard.commit(),
    shard.recordWorkingSet(() => {}),
  ];
  await Promise.all(changes.map((change) => expectCode(change, 'READ_ONLY')));
});
