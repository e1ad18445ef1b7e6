import { createHash } from 'node:crypto';
import { constants, readdirSync, rmSync } from 'node:fs';
import { MiB } from '@tierdir/base';
import { gc } from '@tierdir/directory';
import { describe, expect, it, vi } from 'vitest';
import { WritableRig } from './writable-rig.js';

const textOf = (letter) => letter.repeat(MiB);
const sha256Of = (letter) => createHash('sha256').update(textOf(letter)).digest('hex');
const uploadsOf = (rig, letter) => rig.keys.put.filter((key) => key.endsWith(sha256Of(letter))).length;
const objectsOf = (rig, letter) =>
  readdirSync(rig.path('remote'), { recursive: true }).filter((key) => key.endsWith(sha256Of(letter)));
const untilUploaded = (rig, letter, count = 1) =>
  vi.waitFor(() => expect(objectsOf(rig, letter)).toHaveLength(count), 10_000);

/** Each file is one letter, repeated. */
async function writeSegment({ calls }, segment, files) {
  for (const [name, letter] of Object.entries(files)) await calls.writeFile(name, textOf(letter));
  await calls.writeFile(`${segment}.si`, segment);
}

/** The letter of each such file that a new node sees. */
async function publishedLetters(rig) {
  const files = Object.entries(await rig.published()).filter(([name]) => !name.endsWith('.si'));
  return Object.fromEntries(files.map(([name, text]) => [name, text === textOf(text[0]) && text[0]]));
}

describe('a finished segment', () => {
  it('is uploaded before its commit, and only once', async () => {
    await using rig = new WritableRig();
    const mounted = await rig.mount();
    await writeSegment(mounted, '_1', { '_1.fdt': 'a', '_1_Lucene101_0.doc': 'b', '_10.fdt': 'c' });
    await untilUploaded(rig, 'b');
    await (await mounted.calls.open('_1.si', constants.O_WRONLY)).close();
    expect(uploadsOf(rig, 'c')).toBe(0);
    expect(await rig.published()).toEqual({});
    await mounted.calls.commit();
    expect(['a', 'b', 'c'].map((letter) => uploadsOf(rig, letter))).toEqual([1, 1, 1]);
    expect(rig.keys.read.filter((key) => key.endsWith(sha256Of('a')))).toEqual([]);
    expect(await publishedLetters(rig)).toEqual({ '_1.fdt': 'a', '_1_Lucene101_0.doc': 'b', '_10.fdt': 'c' });
  });

  it('is uploaded without the parts of its compound file', async () => {
    await using rig = new WritableRig();
    await writeSegment(await rig.mount(), '_1', { '_1.fdt': 'a', '_1.cfs': 'b' });
    await untilUploaded(rig, 'b');
    expect(uploadsOf(rig, 'a')).toBe(0);
  });

  it('is committed as it is by then, and gc removes the early copy', async () => {
    await using rig = new WritableRig();
    const mounted = await rig.mount();
    await writeSegment(mounted, '_1', { '_1.cfs': 'a' });
    await untilUploaded(rig, 'a');
    const file = await mounted.calls.open('_1.cfs', constants.O_WRONLY);
    for (let at = 0; at < MiB; at += 4096) await file.write('b'.repeat(4096), at);
    await file.close();
    await mounted.calls.commit();
    await gc(rig.path('remote'), { grace: 0 });
    expect(objectsOf(rig, 'a')).toEqual([]);
    expect(await publishedLetters(rig)).toEqual({ '_1.cfs': 'b' });
  });

  it.each([
    ['gc', (rig) => gc(rig.path('remote'), { grace: 0 })],
    ['someone else', (rig) => rmSync(rig.path('remote', objectsOf(rig, 'a')[0]))],
  ])('is uploaded again if %s has removed it', async (_who, remove) => {
    await using rig = new WritableRig();
    const mounted = await rig.mount();
    await writeSegment(mounted, '_0', {});
    await mounted.calls.commit();
    await writeSegment(mounted, '_1', { '_1.cfs': 'a' });
    await untilUploaded(rig, 'a');
    await remove(rig);
    expect(objectsOf(rig, 'a')).toEqual([]);
    await mounted.calls.commit();
    expect(await publishedLetters(rig)).toEqual({ '_1.cfs': 'a' });
  });

  it('does not stand in for the lost object of an earlier file with its bytes', async () => {
    await using rig = new WritableRig();
    const mounted = await rig.mount();
    await mounted.calls.writeFile('old', textOf('a'));
    await mounted.calls.commit();
    rmSync(rig.path('remote', objectsOf(rig, 'a')[0]));
    await writeSegment(mounted, '_1', { '_1.cfs': 'a' });
    await untilUploaded(rig, 'a');
    await mounted.calls.commit();
    expect(await publishedLetters(rig)).toEqual({ old: 'a', '_1.cfs': 'a' });
  });

  it('waits for its commit if commits are rare', async () => {
    await using rig = new WritableRig();
    const mounted = await rig.mount();
    await rig.clock.advance(61_000);
    await writeSegment(mounted, '_1', { '_1.cfs': 'a' });
    await mounted.calls.unlink('_1.cfs');
    await writeSegment(mounted, '_2', { '_2.cfs': 'b' });
    await mounted.calls.writeFile('slow', textOf('c'));
    expect(uploadsOf(rig, 'b')).toBe(0);
    for (const _ of [1, 2]) await mounted.calls.commit();
    await writeSegment(mounted, '_3', { '_3.cfs': 'd' });
    await untilUploaded(rig, 'd');
    expect(uploadsOf(rig, 'a')).toBe(0);
  });

  it('is not uploaded early if it is a scratch file', async () => {
    await using rig = new WritableRig();
    await writeSegment(await rig.mount({ scratch: ['*.fdt'] }), '_1', { '_1.fdt': 'a', '_1.tim': 'b' });
    await untilUploaded(rig, 'b');
    expect(uploadsOf(rig, 'a')).toBe(0);
  });

  it('is committed after an outage that its early upload met', async () => {
    await using rig = new WritableRig();
    const mounted = await rig.mount();
    rig.isDown = true;
    await writeSegment(mounted, '_1', { '_1.cfs': 'a' });
    await vi.waitFor(() => expect(mounted.shard.status().offline).toBe(true), 10_000);
    rig.isDown = false;
    await mounted.calls.commit();
    expect(await publishedLetters(rig)).toEqual({ '_1.cfs': 'a' });
  });
});
