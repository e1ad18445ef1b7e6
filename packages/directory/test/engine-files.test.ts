// An engine that takes `localDir` for the whole shard, and the routine operations that could destroy its index.
import {
  closeSync,
  cpSync,
  mkdirSync,
  openSync,
  readdirSync,
  readFileSync,
  renameSync,
  rmSync,
  symlinkSync,
  truncateSync,
  writeFileSync,
} from 'node:fs';
import { gc, listCommits, pull, push, verify } from '@tierdir/directory';
import { describe, expect, test } from 'vitest';
import { catchWarnings, fullDisk, watchCalls } from './local-faults.js';
import { LUCENE_VERSIONS, luceneIndex } from './lucene-fixtures.js';
import {
  breakAt,
  commit,
  contents,
  expectCode,
  flipByte,
  folderContents,
  isDataPut,
  isManifestPut,
  rig,
  write,
  writeFolder,
} from './rig.js';
import { database, frame, hotJournal, newPage, oldPage, wal } from './sqlite-samples.js';

const FILES = { _0: 'zero', 'sub/_1': 'one', segments_1: 'first' };
const asText = (files) =>
  Object.fromEntries(Object.entries(files).map(([name, bytes]) => [name, String(bytes)]));
const setAsideOf = (shard) =>
  shard
    .status()
    .setAside.map((path) => readFileSync(path, 'utf8'))
    .sort();

function wipe(localDir) {
  for (const name of readdirSync(localDir))
    if (name !== '.tierdir') rmSync(`${localDir}/${name}`, { recursive: true });
}

describe.each([false, true])('write-back: %s', (writeBack) => {
  /** A writer whose `localDir` has kept `files`. */
  async function open(files = FILES) {
    const warnings = catchWarnings();
    const it = rig();
    const [remote, localDir] = [it.spy(), it.path('local')];
    const reopen = (more = {}) => it.writer({ remote, localDir, writeBack, ...more });
    const save = async (writer, options = { keepLocal: true }) => {
      await writer.commit(options);
      await writer.flush();
    };
    const shard = await reopen();
    writeFolder(localDir, files);
    await save(shard);
    return { it, remote, localDir, shard, reopen, save, warnings };
  }

  describe('an engine that starts on an empty volume', () => {
    /** Another index with the same names. Its commit point is the newer or the older one. */
    function otherIndex(version, folder = '') {
      const { [`${folder}segments_4`]: root, ...files } = luceneIndex(version, folder);
      return { files, root };
    }

    test.each([
      ['before the shard opens', '', true],
      ['after it', '', true],
      ['after it', 'index/', true],
      ['after it', '', false],
    ])(
      '%s cannot overwrite the segments of a Lucene index (in "%s", keepLocal: %s)',
      async (when, folder, keepLocal) => {
        const index = luceneIndex('10.3.2', folder);
        const { it, reopen, save } = await open(index);
        const localDir = it.path('empty');
        const start = () => writeFolder(localDir, otherIndex('9.12.1', folder).files);
        if (when !== 'after it') start();
        const shard = await reopen({ localDir });
        if (when === 'after it') start();
        const message = expect.stringMatching(/pull\(writer, localDir\)/);
        await expectCode(shard.commit({ keepLocal }), 'BROKEN_INDEX', { message });
        expect(await listCommits(it.store)).toHaveLength(1);

        // The advice works, and loses nothing.
        await pull(shard, localDir);
        expect(shard.status().setAside.length).toBeGreaterThan(5);
        await save(shard);
        expect([await it.remoteContents(), folderContents(localDir)]).toEqual([asText(index), asText(index)]);
      },
    );

    test('cannot publish a commit point that the older index would hide', async () => {
      const { it, reopen } = await open({ segments_5: 'the old index', _9: 'merged' });
      const localDir = writeFolder(it.path('empty'), luceneIndex());
      const message = expect.stringMatching(/segments_4 does not follow from the shard's segments_5.*pull/);
      await expectCode((await reopen({ localDir })).commit({ keepLocal: true }), 'BROKEN_INDEX', { message });
    });

    test.each([
      ['the same generation', luceneIndex('9.12.1'), 'segments_4'],
      ['an earlier generation', { segments_2: 'the old index', '_9.si': 'merged' }, 'segments_2'],
    ])('replaces a whole index of %s only without keepLocal, and with a warning', async (_, old, root) => {
      const { it, reopen, save, warnings } = await open(old);
      const localDir = it.path('empty');
      const shard = await reopen({ localDir });
      writeFolder(localDir, luceneIndex());
      await expectCode(save(shard), 'BROKEN_INDEX', { message: expect.stringMatching(/pull.*on purpose/) });
      await save(shard, {});
      expect(await it.remoteContents()).toMatchObject(asText(luceneIndex()));
      expect(warnings('TIERDIR_LOCAL_DIR')).toEqual([expect.stringContaining(`replaced: ${root}`)]);
    });

    test.each([
      ['shares a segment', { '_0.si': luceneIndex()['_0.si'], '_z.si': 'merged away' }, 0],
      ['may have merged all segments, which is worth a warning', {}, 1],
    ])("goes on from the shard's index, if it was copied in and %s", async (_, segments, warned) => {
      const { it, reopen, save, warnings } = await open({ segments_2: 'the old index', ...segments });
      const localDir = writeFolder(it.path('copied'), luceneIndex());
      const shard = await reopen({ localDir });
      await save(shard);
      await pull(shard, localDir);
      expect(await it.remoteContents()).toMatchObject(asText(luceneIndex()));
      expect([warnings('TIERDIR_LOCAL_DIR').length, shard.status().setAside]).toEqual([warned, []]);
    });

    test('may add and replace files of an unknown format, and is warned once of those it replaces', async () => {
      const { it, reopen, save, warnings } = await open();
      const localDir = it.path('empty');
      const shard = await reopen({ localDir });
      writeFolder(localDir, { _0: 'other', added: 'A', segments_1: FILES.segments_1 });
      await save(shard);
      writeFolder(localDir, { _0: 'again', segments_1: 'second' });
      await save(shard);
      expect(await it.remoteContents()).toEqual({ ...FILES, _0: 'again', added: 'A', segments_1: 'second' });
      expect(warnings('TIERDIR_LOCAL_DIR')).toEqual([expect.stringMatching(/pull.*replaced: _0$/)]);
    });

    test.each([false, true])('deletes nothing by removing its own files (reopened: %s)', async (reopens) => {
      const { it, reopen, save } = await open();
      const localDir = writeFolder(it.path('empty'), { _0: 'other', added: 'A' });
      const shard = await reopen({ localDir });
      if (reopens) await shard.close();
      rmSync(`${localDir}/_0`);
      await save(reopens ? await reopen({ localDir }) : shard);
      expect(await it.remoteContents()).toEqual({ ...FILES, added: 'A' });
    });

    test('changes and deletes what was pulled, with no warning', async () => {
      const { it, reopen, save, warnings } = await open();
      const localDir = it.path('empty');
      const shard = await reopen({ localDir });
      await pull(shard, localDir);
      await shard.close();
      rmSync(`${localDir}/_0`);
      writeFolder(localDir, { segments_1: 'second' });
      await save(await reopen({ localDir }));
      expect(await it.remoteContents()).toEqual({ 'sub/_1': 'one', segments_1: 'second' });
      expect(warnings('TIERDIR_LOCAL_DIR')).toEqual([]);
    });
  });

  test.each(LUCENE_VERSIONS)(
    'a commit that would break an index of Lucene %s is refused',
    async (version) => {
      const index = luceneIndex(version);
      const { it, localDir, shard, save } = await open(index);
      const file = Object.keys(index).find((name) => name.endsWith('.cfs'));
      rmSync(`${localDir}/${file}`);
      await expectCode(shard.commit(), 'BROKEN_INDEX', { file });
      rmSync(`${localDir}/${file.replace('.cfs', '.si')}`);
      expect((await pull(shard, localDir)).fetchedFiles).toBe(2);
      await save(shard, {});
      await shard.deleteFile(file);
      await expectCode(shard.commit(), 'BROKEN_INDEX', { file });
      expect((await verify(it.store)).problems).toEqual([]);
    },
  );

  test('a folder that is wiped while open is refilled by a pull, or empties the shard with a warning', async () => {
    const { it, localDir, shard, save, warnings } = await open();
    wipe(localDir);
    await pull(shard, localDir);
    await save(shard);
    expect([await it.remoteContents(), warnings('TIERDIR_LOCAL_DIR')]).toEqual([FILES, []]);
    wipe(localDir);
    await save(shard);
    expect(await it.remoteContents()).toEqual({});
    expect(warnings('TIERDIR_LOCAL_DIR')).toEqual([expect.stringMatching(/empty now.*commit 2 .*restore/)]);
  });

  describe('a folder that has lost its files while closed', () => {
    test('may have been wiped if each name has a new file, so replacing them warns', async () => {
      const { it, localDir, shard, reopen, save, warnings } = await open({ db: 'rows' });
      await shard.close();
      renameSync(`${writeFolder(localDir, { new: 'empty' })}/new`, `${localDir}/db`);
      await save(await reopen());
      expect(await it.remoteContents()).toEqual({ db: 'empty' });
      expect(warnings('TIERDIR_LOCAL_DIR')).toEqual([expect.stringMatching(/replaced: db$/)]);
    });

    test.each([
      ['', async () => {}],
      ['after a merge', ({ localDir }) => rmSync(`${writeFolder(localDir, { _2: 'merged' })}/_0`)],
      [
        "after the owner's merge",
        ({ shard }) => write(shard, { _2: 'merged' }).then(() => shard.deleteFile('_0')),
      ],
    ])('was wiped %s, and pull refills it', async (_, change) => {
      const opened = await open();
      const { it, localDir, shard, reopen, save, warnings } = opened;
      await change(opened);
      await shard.listAll();
      await shard.close();
      wipe(localDir);
      const again = await reopen();
      expect(warnings('TIERDIR_LOCAL_DIR')).toEqual([expect.stringMatching(/wiped.*pull/)]);
      expect((await pull(again, localDir)).fetchedFiles).toBe(3);
      writeFolder(localDir, { more: 'M' });
      await save(again);
      expect(await it.remoteContents()).toEqual({ ...FILES, more: 'M' });
    });

    test.each([
      ['names that start with a dot', { ...FILES, '.managed.json': 'M' }, ['_0', 'sub', 'segments_1']],
      [
        'the files beside an index',
        { 'i/a.idx': 'A', 'i/meta.json': 'a', notes: 'N' },
        ['i/a.idx', 'i/meta.json'],
      ],
    ])('was wiped, although that spared %s', async (_, files, removed) => {
      const { it, localDir, shard, reopen, save } = await open(files);
      await shard.close();
      for (const name of removed) rmSync(`${localDir}/${name}`, { recursive: true });
      const again = await reopen();
      await pull(again, localDir);
      await save(again);
      expect([await it.remoteContents(), folderContents(localDir)]).toEqual([files, files]);
    });

    test.each([
      ['Lucene has merged them', { segments_1: '', '_0.si': '0' }, { segments_2: '', '_1.si': '1' }, {}],
      [
        'Lucene has merged them, some in a merge that began earlier',
        { segments_1: '', '_0.si': '0', '_2.si': '2' },
        { segments_2: '', '_1.si': '1', '_3.si': '3' },
        {},
      ],
      ["an index's folder was removed", { 'i/meta.json': 'a', notes: 'N' }, {}, { notes: 'N' }],
    ])('was not wiped if %s', async (_, before, written, spared) => {
      const { it, localDir, shard, reopen, save } = await open(before);
      await shard.close();
      for (const name of Object.keys(before).filter((name) => !(name in spared)))
        rmSync(`${localDir}/${name.split('/')[0]}`, { recursive: true });
      writeFolder(localDir, written);
      await save(await reopen());
      expect(await it.remoteContents()).toEqual({ ...written, ...spared });
    });

    test('was wiped, although the engine has started again and made files of the same names', async () => {
      const { localDir, shard, reopen } = await open({ ...luceneIndex(), 'write.lock': '' });
      await shard.close();
      wipe(localDir);
      const { segments_4, ...others } = luceneIndex('9.12.1');
      writeFolder(localDir, { ...others, 'write.lock': '' });
      await expectCode((await reopen()).commit({ keepLocal: true }), 'BROKEN_INDEX');
    });

    test('was wiped, although its last commit never heard that it was published', async () => {
      const { it, remote, localDir, shard, reopen, save } = await open({});
      writeFolder(localDir, FILES);
      breakAt(remote, 'after', isManifestPut);
      await expectCode(save(shard), 'REMOTE_UNAVAILABLE');
      await shard.close();
      remote.down = false;
      wipe(localDir);
      await save(await reopen());
      expect(await it.remoteContents()).toEqual(FILES);
    });

    test.each([
      ['is untouched', () => {}, { _0: 'zero' }],
      ['was written in place', (dir) => writeFileSync(`${dir}/_0`, 'new'), { _0: 'new' }],
      ['was renamed', (dir) => renameSync(`${dir}/_0`, `${dir}/moved`), { moved: 'zero' }],
      [
        'came back from a backup',
        (dir) => {
          renameSync(dir, `${dir}.old`);
          cpSync(`${dir}.old`, dir, { recursive: true });
        },
        { _0: 'zero' },
      ],
    ])('was not wiped if one of them %s', async (_, change, expected) => {
      const { it, localDir, shard, reopen, save } = await open();
      await shard.close();
      change(localDir);
      for (const name of ['segments_1', 'sub']) rmSync(`${localDir}/${name}`, { recursive: true });
      await save(await reopen());
      expect(await it.remoteContents()).toEqual(expected);
    });
  });

  describe('a SQLite database', () => {
    const LIVE = { db: database(oldPage), 'db-wal': wal(frame(newPage)), 'db-shm': 'index', notes: 'N' };
    const CLOSED = { db: database(newPage), notes: 'N' };

    test('is committed with a warning, once, if its log holds rows', async () => {
      const { localDir, shard, save, warnings } = await open(LIVE);
      writeFolder(localDir, { 'db-wal': wal(frame(newPage), frame(newPage)) });
      await save(shard);
      expect(warnings('TIERDIR_SQLITE_LOG')).toEqual([expect.stringMatching(/db-wal holds rows/)]);
    });

    test.each([
      ['a commit', LIVE, {}],
      ['a commit that keeps it', LIVE, { keepLocal: true }],
      ['a commit of that file alone', LIVE, { files: ['db'] }],
      ['a commit', { db: LIVE.db, 'db-journal': hotJournal, notes: 'N' }, {}],
    ])('that was closed elsewhere loses its old log in %s', async (_, files, options) => {
      const { it, reopen, save } = await open(files);
      const localDir = writeFolder(it.path('elsewhere'), { ...CLOSED, other: 'O' });
      await save(await reopen({ localDir }), options);
      const { other, ...committed } = await it.remoteContents();
      expect(committed).toEqual(asText(CLOSED));
    });

    test('that was closed elsewhere does not get its old log back from a pull', async () => {
      const { it, reopen } = await open(LIVE);
      const localDir = writeFolder(it.path('elsewhere'), { db: CLOSED.db });
      await pull(await reopen({ localDir }), localDir);
      expect(folderContents(localDir)).toEqual(asText(CLOSED));
    });

    test('is not pulled beside a log that was left in localDir', async () => {
      const { it, reopen } = await open(CLOSED);
      const localDir = writeFolder(it.path('elsewhere'), { 'db-wal': wal(frame(oldPage)) });
      const shard = await reopen({ localDir });
      await pull(shard, localDir);
      expect([folderContents(localDir), shard.status().setAside.length]).toEqual([asText(CLOSED), 1]);
    });

    test('that takes the name of another by a rename loses the log of that one', async () => {
      const { it, shard, save } = await open({ ...LIVE, next: CLOSED.db });
      await save(shard, {});
      await shard.rename('next', 'db');
      await save(shard, { files: [] });
      expect(await it.remoteContents()).toEqual(asText(CLOSED));
    });

    test('that was made anew on an empty volume is named by pull, and can make way for the committed one', async () => {
      const { it, reopen, save } = await open(LIVE);
      const localDir = writeFolder(it.path('empty'), { db: CLOSED.db });
      const shard = await reopen({ localDir });
      expect((await pull(shard, localDir)).warnings).toEqual([expect.stringMatching(/pull again: "db"$/)]);
      rmSync(`${localDir}/db`);
      await pull(shard, localDir);
      await save(shard);
      expect([await it.remoteContents(), folderContents(localDir)]).toEqual([asText(LIVE), asText(LIVE)]);
    });

    test('that is unchanged keeps its log', async () => {
      const { it, reopen, save } = await open(LIVE);
      await save(await reopen({ localDir: writeFolder(it.path('elsewhere'), { db: LIVE.db }) }));
      expect(await it.remoteContents()).toEqual(asText(LIVE));
    });

    test('loses a log that was committed from a full disk', async () => {
      const { it, localDir, shard, reopen, save } = await open({ notes: 'N' });
      writeFolder(localDir, LIVE);
      const calls = watchCalls(localDir);
      calls.before = fullDisk({ forNames: false });
      await save(shard);
      await shard.close();
      calls.before = undefined;
      writeFolder(localDir, CLOSED);
      for (const log of ['db-wal', 'db-shm']) rmSync(`${localDir}/${log}`);
      await save(await reopen());
      expect(await it.remoteContents()).toEqual(asText(CLOSED));
    });

    test.each([
      [['db'], true],
      [['db-wal'], true],
      [['notes'], false],
    ])('goes into a commit of %j with its logs, or not at all', async (files, goes) => {
      const { it, localDir, shard, save } = await open(LIVE);
      const later = { ...LIVE, db: database(newPage), 'db-wal': wal(frame(oldPage)) };
      writeFolder(localDir, later);
      await save(shard, { keepLocal: true, files });
      expect(await it.remoteContents()).toEqual(asText(goes ? later : LIVE));
    });

    test.runIf(process.platform === 'linux')(
      'is copied at the same moment as its log, whenever a checkpoint comes',
      { tags: 'long' },
      async () => {
        const { it, localDir, shard, save } = await open(LIVE);
        const descriptors = ['db', 'db-wal'].map((name) => openSync(`${localDir}/${name}`, 'r+'));
        const calls = watchCalls(localDir);
        const stateOf = (moment) => {
          const log = wal(frame(newPage));
          log.writeUInt32BE(moment, 12);
          return { db: database(Buffer.alloc(oldPage.length, `${moment} `)), 'db-wal': log };
        };
        for (let step = 0, left = -1; left < 0; step++) {
          writeFolder(localDir, stateOf(2 * step));
          left = step;
          calls.before = () => left-- === 0 && writeFolder(localDir, stateOf(2 * step + 1));
          await save(shard);
          calls.before = undefined;
          const { db, 'db-wal': log } = await it.remoteContents();
          expect([0, 1].map((later) => asText(stateOf(2 * step + later)))).toContainEqual({
            db,
            'db-wal': log,
          });
        }
        for (const fd of descriptors) closeSync(fd);
      },
    );

    test.each([
      ['db', 'db-wal'],
      ['db-wal', 'db'],
    ])("clashes if we changed %s, and the other writer's commit %s", async (ours, theirs) => {
      const { it, localDir, shard, save } = await open(LIVE);
      const later = { db: database(newPage), 'db-wal': wal(frame(oldPage)) };
      await push(writeFolder(it.path('theirs'), { ...LIVE, [theirs]: later[theirs] }), it.store);
      writeFolder(localDir, { [ours]: later[ours] });
      await shard.refresh();
      await save(shard);
      expect(await it.remoteContents()).toEqual(asText({ ...LIVE, [theirs]: later[theirs] }));
      expect(setAsideOf(shard)).toContain(String(later[ours]));
    });
  });

  describe('the last copy of a file', () => {
    const wrongPush = (it) => push(writeFolder(it.path('wrong'), { _0: 'wrong' }), it.store);
    const objectOf = async (it, text) => {
      const paths = (await it.dataKeys()).map((key) => `${it.location}/${key}`);
      return paths.find((path) => readFileSync(path, 'utf8') === text);
    };

    test.each(['reopen', 'refresh'])('is set aside by a %s after a wrong push and gc', async (how) => {
      const { it, localDir, shard, reopen } = await open();
      await wrongPush(it);
      await gc(it.store, { keepLast: 1, grace: 0 });
      const again =
        how === 'reopen' ? await shard.close().then(reopen) : await shard.refresh().then(() => shard);
      expect([await contents(again), folderContents(localDir)]).toEqual([{ _0: 'wrong' }, {}]);
      expect(setAsideOf(again)).toEqual(Object.values(FILES).sort());
    });

    test('is set aside if the old commit is there, but its object is damaged', async () => {
      const { it, shard } = await open();
      flipByte(await objectOf(it, 'one'), 0);
      await wrongPush(it);
      await shard.refresh();
      expect(setAsideOf(shard)).toEqual(['one']);
    });

    test('outlasts a commit that would remove it, after a wrong push and gc', async () => {
      const { it, shard, reopen, save } = await open();
      await wrongPush(it);
      await gc(it.store, { keepLast: 1, grace: 0 });
      await expectCode(save(shard, {}), 'COMMIT_CONFLICT');
      await shard.close();
      expect(setAsideOf(await reopen({ abandonStaged: true }))).toEqual(Object.values(FILES).sort());
    });

    test.each([
      ['lost', rmSync],
      ['cut short', (path) => truncateSync(path, 1)],
      ['damaged', (path) => flipByte(path, 1)],
    ])('mends an object that is %s, before a commit removes it', async (_, damage) => {
      const { it, remote, localDir, shard, save } = await open();
      for (const text of ['zero', 'one']) damage(await objectOf(it, text));
      renameSync(`${localDir}/_0`, `${localDir}/moved`);
      remote.calls.length = 0;
      await save(shard, {});
      expect([folderContents(localDir), remote.calls.filter(isDataPut).length]).toEqual([{}, 2]);
      for (const commit of [1, 2]) expect((await verify(it.store, { commit })).problems).toEqual([]);
    });
  });

  describe.each([
    ['a link to another disk', (path, moved) => symlinkSync(moved, path)],
    ['a link to nothing', (path) => symlinkSync('nothing', path)],
    ["another shard's localDir", (path) => writeFolder(path, { '.tierdir/lock': '', _1: 'theirs' })],
  ])('a subfolder that becomes %s', (_, put) => {
    test.each(['open', 'open, and looks in between', 'closed'])(
      'stays in the shard (which is %s)',
      async (state) => {
        const { it, localDir, shard, reopen, save } = await open();
        if (state === 'closed') await shard.close();
        renameSync(`${localDir}/sub`, it.path('disk'));
        if (state.endsWith('between')) await shard.listAll();
        put(`${localDir}/sub`, it.path('disk'));
        const writer = state === 'closed' ? await reopen() : shard;
        await save(writer);
        expect([await it.remoteContents(), await contents(writer)]).toEqual([FILES, FILES]);
      },
    );
  });

  test('a file that becomes a link keeps its committed version, and one that becomes a folder does not', async () => {
    const { it, localDir, shard, save } = await open();
    for (const name of ['_0', 'segments_1']) renameSync(`${localDir}/${name}`, it.path(name));
    symlinkSync(it.path('_0'), `${localDir}/_0`);
    mkdirSync(`${localDir}/segments_1`);
    await save(shard);
    expect(await it.remoteContents()).toEqual({ _0: 'zero', 'sub/_1': 'one' });
  });

  describe('a commit of some files', () => {
    const ENGINES = [
      ['Lucene', { _0: 'zero', segments_1: '_0' }, { _1: 'merged', segments_2: '_1' }],
      ['Tantivy', { 'i/a.idx': 'A', 'i/meta.json': 'a' }, { 'i/b.idx': 'merged', 'i/meta.json': 'b' }],
      ['an unknown engine', { part1: 'one', list1: 'part1' }, { part2: 'merged', list2: 'part2' }],
    ];
    const merge = (localDir, before, after) => {
      writeFolder(localDir, { ...after, notes: 'N' });
      for (const name of Object.keys(before)) if (!(name in after)) rmSync(`${localDir}/${name}`);
    };

    describe.each([false, true])('(reopened: %s)', (reopens) => {
      test.each(ENGINES)(
        'keeps the old index of %s after a merge, until the new one is committed',
        async (_, before, after) => {
          const { it, localDir, shard, reopen, save } = await open({ ...before, 'write.lock': '' });
          merge(localDir, before, after);
          await shard.listAll();
          const writer = reopens ? await shard.close().then(reopen) : shard;
          await save(writer, { keepLocal: true, files: ['notes'] });
          expect(await it.remoteContents()).toEqual({ ...before, notes: 'N', 'write.lock': '' });
          await save(writer, { keepLocal: true, files: Object.keys(after) });
          expect(await it.remoteContents()).toEqual({ ...after, notes: 'N', 'write.lock': '' });
        },
      );
    });

    test.each(ENGINES.slice(0, 2))(
      'drops the old index of %s with the new, while the next merge runs',
      async (_, before, after) => {
        const { it, localDir, shard, save } = await open(before);
        merge(localDir, before, after);
        await save(shard, { keepLocal: true, files: Object.keys(after) });
        expect(await it.remoteContents()).toEqual(after);
      },
    );

    test("does not take a meta.json for Lucene's commit point", async () => {
      const [, before, after] = ENGINES[0];
      const { it, localDir, shard, save } = await open(before);
      merge(localDir, before, { ...after, 'meta.json': 'M' });
      await save(shard, { keepLocal: true, files: ['meta.json'] });
      expect(await it.remoteContents()).toEqual({ ...before, 'meta.json': 'M' });
    });

    test('says once which files make deletes wait, and deleteFile ends the wait', async () => {
      const { it, localDir, shard, save, warnings } = await open({ part1: 'one' });
      merge(localDir, { part1: 'one' }, { part2: 'two' });
      for (const _ of [1, 2]) await save(shard, { keepLocal: true, files: ['part2'] });
      expect(warnings('TIERDIR_LOCAL_DIR')).toEqual([expect.stringMatching(/deletes wait.*: notes$/)]);
      await shard.deleteFile('part1');
      await save(shard, { keepLocal: true, files: [] });
      expect(await it.remoteContents()).toEqual({ part2: 'two' });
    });

    test("has the owner's deletes, but not half of a rename", async () => {
      const { it, shard, save } = await open();
      await commit(shard, { other: 'O' }, { keepLocal: true });
      await shard.deleteFile('other');
      await shard.rename('_0', 'moved');
      await write(shard, { notes: 'N' });
      await save(shard, { keepLocal: true, files: ['notes'] });
      expect(await it.remoteContents()).toEqual({ ...FILES, notes: 'N' });
    });
  });
});
