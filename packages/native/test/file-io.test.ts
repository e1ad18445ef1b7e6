import { execFile } from 'node:child_process';
import {
  closeSync,
  existsSync,
  fstatSync,
  openSync,
  readFileSync,
  rmSync,
  writeFileSync,
  writeSync,
} from 'node:fs';
import { constants } from 'node:os';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { MiB } from '@tierdir/base';
import { loadFileIo } from '@tierdir/native';
import { scratch, seededBytes } from '@tierdir/testing';
import { afterEach, beforeEach, describe, expect, test } from 'vitest';
import { PlainFileIo } from '../src/plain-file-io.js';

const run = promisify(execFile);
const onLinux = process.platform === 'linux';
const content = seededBytes('file-io', 70_001);

let dir;
let path;
let file;
beforeEach(() => {
  dir = scratch();
  path = dir.path('blocks');
  writeFileSync(path, content);
  file = openSync(path, 'r+');
});
afterEach(() => {
  closeSync(file);
  dir[Symbol.dispose]();
});

const write = (position, text) => ({ kind: 'write', file, position, bytes: Buffer.from(text) });

describe.each([
  ['with the addon', loadFileIo()],
  ['without the addon', new PlainFileIo()],
])('a batch of changes %s', (_, io) => {
  test('is made in order', async () => {
    await io.apply([
      { kind: 'resize', file, length: 0 },
      write(0, 'abc'),
      write(3, 'def'),
      write(1, 'X'),
      write(7, 'h'),
      write(8, ''),
      { kind: 'expect', file, length: 8 },
      { kind: 'resize', file, length: 9 },
    ]);
    expect(readFileSync(path, 'latin1')).toBe('aXcdef\0h\0');
  });

  test('may have thousands of adjacent writes, or none', async () => {
    await io.apply([]);
    await io.apply(Array.from({ length: 3000 }, (_, at) => write(at, 'x')));
    expect(readFileSync(path, 'latin1').slice(0, 3000)).toBe('x'.repeat(3000));
  });

  test('stops at a file that is shorter than expected', async () => {
    const changes = [write(0, 'a'), { kind: 'expect', file, length: 70_002 }, write(1, 'b')];
    await expect(io.apply(changes)).rejects.toMatchObject({ code: 'ERANGE' });
    expect([...readFileSync(path).subarray(0, 2)]).toEqual([97, content[1]]);
  });

  test('fails with the code of a system error', async () => {
    await expect(io.apply([{ ...write(0, 'a'), file: 2 ** 30 }])).rejects.toMatchObject({ code: 'EBADF' });
  });

  test('writes past 4 GiB', async () => {
    await io.apply([write(2 ** 32 + 1, 'far')]);
    expect(fstatSync(file).size).toBe(2 ** 32 + 4);
  });
});

describe('a hole', () => {
  const punch = () => [{ kind: 'punch', file, position: 0, length: 65_536 }];

  test.runIf(onLinux)('gives its space back, and leaves the rest of the file', async () => {
    const before = fstatSync(file).blocks;
    await loadFileIo().apply(punch());
    expect((before - fstatSync(file).blocks) * 512).toBe(65_536);
    expect(readFileSync(path).equals(Buffer.from(content).fill(0, 0, 65_536))).toBe(true);
  });

  test('is refused without the addon', async () => {
    await expect(new PlainFileIo().apply(punch())).rejects.toMatchObject({ code: 'ENOTSUP' });
  });
});

describe('a read that must not wait', () => {
  const io = loadFileIo();

  /** Writes 8 MiB, of which only the first half is in the page cache. `undefined` where that cannot be done. */
  async function writeHalfCold() {
    const big = seededBytes('cold', 8 * MiB);
    writeFileSync(dir.path('source'), big);
    const half = ['bs=4M', 'count=1', 'conv=notrunc', `if=${dir.path('source')}`, `of=${path}`];
    try {
      await run('dd', [...half, 'skip=1', 'seek=1', 'oflag=direct']);
      await run('dd', half);
      const { stdout } = await run('fincore', ['--bytes', '--noheadings', '--output=RES', path]);
      return Number(stdout) <= 4 * MiB ? big : undefined;
    } catch {
      return undefined;
    }
  }

  test.each([
    [0, 4096],
    [12_345, 50_000],
    [69_990, 11],
    [5, 0],
  ])('fills its target from %i with %i bytes, and nothing around it', (position, length) => {
    const around = Buffer.alloc(length + 6, 7);
    expect(io.tryRead(file, around.subarray(3, 3 + length), position)).toBe(true);
    const wanted = Buffer.alloc(length + 6, 7);
    wanted.set(content.subarray(position, position + length), 3);
    expect(around.equals(wanted)).toBe(true);
  });

  test.each([69_990, 70_001, 80_000])('gives false from %i, where the file ends first', (position) => {
    expect(io.tryRead(file, new Uint8Array(100), position)).toBe(false);
  });

  test('reads past 4 GiB', () => {
    writeSync(file, 'far', 2 ** 32 + 1);
    const target = Buffer.alloc(3);
    expect(io.tryRead(file, target, 2 ** 32 + 1)).toBe(true);
    expect(String(target)).toBe('far');
  });

  test('throws system errors with their code', () => {
    expect(() => io.tryRead(2 ** 30, new Uint8Array(1), 0)).toThrow(
      expect.objectContaining({ code: 'EBADF' }),
    );
  });

  test('always gives false without the addon', () => {
    expect(new PlainFileIo().tryRead(file, new Uint8Array(1), 0)).toBe(false);
  });

  test.runIf(onLinux)('gives false or the right bytes for pages that are not in memory', async ({ skip }) => {
    const big = (await writeHalfCold()) ?? skip('no cold pages here');
    const target = Buffer.alloc(big.length);
    expect(!io.tryRead(file, target, 0) || target.equals(big)).toBe(true);
    readFileSync(path);
    expect(io.tryRead(file, target, 0)).toBe(true);
    expect(target.equals(big)).toBe(true);
  });

  describe.runIf(onLinux).each(['ENOSYS', 'EPERM', 'EINVAL', 'EOPNOTSUPP'])(
    'where RWF_NOWAIT gets %s',
    (code) => {
      /** For each `[position, length]`, the last byte, or false. */
      async function readRefused(ranges) {
        const source = fileURLToPath(new URL('fixtures/refusing.c', import.meta.url));
        await run(process.env.CC || 'cc', [source, '-o', dir.path('refusing')]);
        const script = `
        import { openSync } from 'node:fs';
        import { loadFileIo } from '${new URL('../dist/index.js', import.meta.url)}';
        const file = openSync(${JSON.stringify(path)});
        console.log(JSON.stringify(${JSON.stringify(ranges)}.map(([position, length]) => {
          const target = Buffer.alloc(length);
          return loadFileIo().tryRead(file, target, position) && target.at(-1);
        })));`;
        const command = [
          String(constants.errno[code]),
          process.execPath,
          '--input-type=module',
          '-e',
          script,
        ];
        return JSON.parse((await run(dir.path('refusing'), command)).stdout);
      }

      test('gives the bytes of a cached page, and false for a cold one', async () => {
        const big = await writeHalfCold();
        if (!big) writeFileSync(path, content);
        const cached = [[69_999, 2], ...(big ? [[5, 3 * MiB]] : [])];
        const cold = big
          ? [
              [7 * MiB, 10],
              [MiB, 6 * MiB],
            ]
          : [];
        expect(await readRefused([...cold, ...cached, [9 * MiB, 1]])).toEqual([
          ...cold.map(() => false),
          ...cached.map(([position, length]) => (big ?? content)[position + length - 1]),
          false,
        ]);
      });
    },
  );

  test.runIf(existsSync('/dev/shm'))('works on tmpfs, which may refuse RWF_NOWAIT', () => {
    const inMemory = `/dev/shm/tierdir-test-${process.pid}`;
    writeFileSync(inMemory, 'abc');
    const descriptor = openSync(inMemory);
    rmSync(inMemory);
    const target = Buffer.alloc(2);
    expect([io.tryRead(descriptor, target, 1), String(target)]).toEqual([true, 'bc']);
    closeSync(descriptor);
  });
});
