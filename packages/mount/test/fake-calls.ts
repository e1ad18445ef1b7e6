import { constants } from 'node:fs';
import { fields, ROOT } from './fake-kernel.js';

const { O_CREAT, O_EXCL, O_RDWR, O_TRUNC, O_WRONLY, S_IFDIR } = constants;

const named = (start, ...names) =>
  Buffer.concat([start, ...names.flatMap((it) => [Buffer.from(it), Buffer.of(0)])]);
const fail = (code) => Promise.reject(new Error(code));

/** A program's system calls, as the requests that Linux makes of them. It gives back each look-up when it is done. */
export class FakeCalls {
  constructor(readonly kernel) {}

  async open(path, flags) {
    const { kernel } = this;
    using place = await this.#find(path);
    let { node } = place;
    let reply;
    if (node) {
      if (flags & O_EXCL) await fail('EEXIST');
      reply = await kernel.ask(14, node, fields(flags, 0));
      place.node = 0n;
    } else {
      if (!(flags & O_CREAT)) await fail('ENOENT');
      const created = await kernel.ask(35, place.parent, named(fields(flags, 0o644, 0, 0), place.name));
      [node, reply] = [created.readBigUInt64LE(0), created.subarray(128)];
    }
    const handle = reply.readBigUInt64LE(0);
    const range = (offset, length) => fields(handle, BigInt(offset), length, 0, 0n, 0, 0);
    const setAttributes = Buffer.concat([fields(1 << 3, 0, handle), Buffer.alloc(72)]);
    return {
      node,
      isDirect: (reply.readUInt32LE(8) & 1) === 1,
      read: (offset, length) => kernel.ask(15, node, range(offset, length)),
      write: (bytes, offset) =>
        kernel.ask(16, node, Buffer.concat([range(offset, bytes.length), Buffer.from(bytes)])),
      truncate(length) {
        setAttributes.writeBigUInt64LE(BigInt(length), 16);
        return kernel.ask(4, node, setAttributes);
      },
      sync: () => kernel.ask(20, node, fields(handle, 0, 0)),
      stat: () => kernel.stat(node),
      async close() {
        if (!(reply.readUInt32LE(8) & (1 << 5))) await kernel.ask(25, node, fields(handle, 0, 0, 0n));
        await kernel.ask(18, node, fields(handle, 0, 0, 0n));
        kernel.tell(2, node, fields(1n));
      },
    };
  }

  async writeFile(path, bytes) {
    const file = await this.open(path, O_WRONLY | O_CREAT | O_TRUNC);
    const all = Buffer.from(bytes);
    try {
      for (let at = 0; at < all.length; at += 4096) await file.write(all.subarray(at, at + 4096), at);
    } finally {
      await file.close();
    }
  }

  async readFile(path) {
    const file = await this.open(path, 0);
    return file.read(0, 1 << 20).finally(file.close);
  }

  async mkdir(path) {
    using place = await this.#find(path);
    this.#forget(await this.kernel.ask(9, place.parent, named(fields(0o755, 0), place.name)));
  }

  async unlink(path, opcode = 10) {
    using place = await this.#find(path);
    await this.kernel.ask(opcode, place.parent, named(fields(), place.name));
  }

  rmdir(path) {
    return this.unlink(path, 11);
  }

  async rename(from, to) {
    using source = await this.#find(from);
    using target = await this.#find(to);
    await this.kernel.ask(12, source.parent, named(fields(target.parent), source.name, target.name));
  }

  async link(from, to) {
    using source = await this.#find(from);
    if (!source.node) await fail('ENOENT');
    using target = await this.#find(to);
    this.#forget(await this.kernel.ask(13, target.parent, named(fields(source.node), target.name)));
  }

  /** As `tierdir commit` does. */
  async commit(request = {}) {
    const file = await this.open('.tierdir', O_RDWR);
    await file.write(JSON.stringify(request), 0);
    return JSON.parse(await file.read(0, 4096).finally(file.close));
  }

  /** Each file's text, and `null` for each folder. */
  async contents(folder = '') {
    using place = folder ? await this.#find(folder.slice(0, -1)) : undefined;
    const found = {};
    for (const { name, isFolder } of (await (await this.kernel.openFolder(place?.node)).rest()).slice(2)) {
      found[folder + name] = isFolder ? null : String(await this.readFile(folder + name));
      if (isFolder) Object.assign(found, await this.contents(`${folder}${name}/`));
    }
    return found;
  }

  #forget(entry) {
    this.kernel.tell(2, entry.readBigUInt64LE(0), fields(1n));
  }

  async #find(path) {
    const folders = path.split('/');
    const name = folders.pop();
    const held = [];
    const forget = (nodes) => {
      for (const node of nodes.filter(Boolean)) this.kernel.tell(2, node, fields(1n));
    };
    for (const folder of folders) {
      const { node, mode } = await this.kernel.lookUp(folder, held.at(-1));
      held.push(node);
      if (node && mode & S_IFDIR) continue;
      forget(held);
      await fail(node ? 'ENOTDIR' : 'ENOENT');
    }
    const parent = held.at(-1) ?? ROOT;
    const { node } = await this.kernel.lookUp(name, parent);
    const place = { parent, name, node, [Symbol.dispose]: () => forget([...held, place.node]) };
    return place;
  }
}
