import { unlink } from 'node:fs/promises';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { idOf, labelOf } from '../../../../directory/dist/commits/lineage.js';
import { Publisher } from '../../../../directory/dist/commits/publisher.js';
import { EditLog } from '../../../../directory/dist/local/edit-log.js';
import { Journal } from '../../../../directory/dist/local/journal.js';
import { LocalFolder } from '../../../../directory/dist/local/local-folder.js';
import { FileTable } from '../../../../directory/dist/shard/file-table.js';
import { Recovery } from '../../../../directory/dist/writer/recovery.js';
import { simulate } from '../simulate.js';

// Only Linux tells which files are open for writing, and the model expects that.
const options = { timeout: 300_000, skip: process.platform !== 'linux' };

// Most errors are expected, and their stacks would take much of the time.
Error.stackTraceLimit = 0;

describe('the simulation of two writers', options, () => {
  it('holds the invariants', { tags: 'long' }, async () => {
    const tally = new Map();
    await simulate({ scenario: 'writers', seed: 1, schedules: 60, tally });
    expect([...tally.keys()]).toEqual(
      expect.arrayContaining([
        'commits collected',
        'engine acts between two calls',
        'files kept',
        'files set aside',
        'folders replaced',
        'folders restored',
        'kept files wiped',
        'kills',
        'local calls failed with EIO',
        'local calls failed with ENOSPC',
        'objects damaged',
        'restore succeeded',
        'rollbacks',
        'shards made anew',
        'writes in place',
      ]),
    );
  });

  it('holds them for a writer behind a mount', { tags: 'long' }, async () => {
    const tally = new Map();
    await simulate({ scenario: 'mounted', seed: 1, schedules: 30, tally });
    expect([...tally.keys()]).toEqual(
      expect.arrayContaining(['mounted rename succeeded', 'mounted write failed with cause', 'kills']),
    );
  });

  it('replays a schedule exactly', async () => {
    const traces = [[], []];
    // The scratch folder's name and the time in a set-aside folder's name differ from run to run.
    const plain = (line) => line.replace(/tierdir-\w+|\d{4}-\d\d-\d\dT[\d.-]+Z/g, '');
    for (const lines of traces) {
      await simulate({
        scenario: 'writers',
        seed: 2,
        schedules: 5,
        trace: (line) => lines.push(plain(line)),
      });
    }
    expect(traces[0].length).toBeGreaterThan(1000);
    expect(traces[1]).toEqual(traces[0]);
  });
});

/** Replaces a method of a built class until the test ends. `broken` is given the original. */
function takeOut({ prototype }, name, broken) {
  const original = prototype[name];
  const spy = vi.spyOn(prototype, name).mockImplementation(function (...args) {
    return broken.call(this, original.bind(this), ...args);
  });
  onTestFinished(() => spy.mockRestore());
}

/** A fault can break several invariants, so the search goes on past the others. */
async function expectBreach(pattern) {
  const breaches = [];
  for (let seed = 1; seed <= 50 && !pattern.test(breaches.at(-1)); seed++) {
    await simulate({ scenario: 'writers', seed, schedules: 30, shrinks: false }).catch(({ message }) =>
      breaches.push(message),
    );
  }
  expect(breaches.at(-1)).toMatch(pattern);
}

describe('the simulation of two writers catches', { ...options, tags: 'long' }, () => {
  it("a loser's deletes and renames that apply after a clash", async () => {
    takeOut(FileTable, 'rebase', function (rebase, next, edits) {
      const ofCommittedFiles = [...this.edits].filter(([name]) => !this.localFiles.has(name));
      return rebase(next, edits?.size === 0 ? new Map(ofCommittedFiles) : edits);
    });
    await expectBreach(/a change of the loser of a clash applies/);
  });

  it('a file that is removed while an engine has it open for writing', async () => {
    takeOut(LocalFolder, 'writeStatesOf', async (_ask, paths) => paths.map(() => 'closed'));
    await expectBreach(/has vanished from localDir|is neither shown nor set aside/);
  });

  it('a file that is removed by name, after an engine has replaced it', async () => {
    takeOut(LocalFolder, 'removeUnchanged', async function (_remove, stamps) {
      const results = new Map();
      for (const [name, expected] of stamps) {
        const [state] = await this.writeStatesOf([this.pathOf(name)]);
        const stamp = await this.stampOf(name);
        const goes = stamp === expected && state !== 'open';
        if (goes) await unlink(this.pathOf(name)).catch(() => {});
        results.set(name, goes ? 'removed' : stamp ? 'stays' : 'missing');
      }
      return results;
    });
    await expectBreach(/has vanished from localDir/);
  });

  it('a last copy that is removed although its object is damaged', async () => {
    takeOut(Publisher, 'publish', (publish, draft, uploads, options) =>
      publish(
        draft,
        uploads.map((upload) => ({ ...upload, isLastCopy: false })),
        options,
      ),
    );
    await expectBreach(/has vanished from localDir/);
  });

  it('a wiped folder that is taken for deletes', async () => {
    takeOut(EditLog, 'load', async function (load) {
      const hasList = await load();
      for (const edit of this.list.edits.values()) edit.stamp = undefined;
      return hasList;
    });
    await expectBreach(/it shows other files than it was given/);
  });

  it('a staged commit that goes onto a new shard because its number fits', async () => {
    let newest;
    takeOut(Recovery, 'run', (recover, seen, ...rest) => {
      newest = seen.commit?.manifest;
      return recover(seen, ...rest);
    });
    takeOut(Journal, 'read', async (read) => {
      const below = newest;
      const fits = ({ staged, number }) => staged && number === below?.number + 1;
      return (await read()).map((record) =>
        fits(record) ? { ...record, base: labelOf(idOf(below)) } : record,
      );
    });
    await expectBreach(/was published on a history that its localDir does not belong to/);
  });
});
