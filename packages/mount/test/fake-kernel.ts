import { constants } from 'node:os';
import { serveDevice } from '../dist/mount.js';

const ERRNO_NAMES = new Map(Object.entries(constants.errno).map(([name, errno]) => [errno, name]));
export const ROOT = 1n;

/** Little-endian fields: a number takes four bytes, and a BigInt eight. */
export function fields(...values) {
  return Buffer.concat(
    values.map((value) => {
      const bytes = Buffer.alloc(typeof value === 'bigint' ? 8 : 4);
      if (typeof value === 'bigint') bytes.writeBigUInt64LE(value);
      else bytes.writeUInt32LE(value);
      return bytes;
    }),
  );
}

const millisecondsAt = (body, seconds, nanoseconds) =>
  Number(body.readBigUInt64LE(seconds)) * 1000 + body.readUInt32LE(nanoseconds) / 1e6;

const attributesOf = (body) => ({
  inode: body.readBigUInt64LE(0),
  length: Number(body.readBigUInt64LE(8)),
  modifiedMs: millisecondsAt(body, 32, 52),
  mode: body.readUInt32LE(60),
  links: body.readUInt32LE(64),
});

/** Stands in for /dev/fuse. It has its own code for the layouts of <linux/fuse.h>. A refusal rejects with its name. */
export class FakeKernel {
  errors = [];
  unmounts = 0;
  isClosed = false;
  lastId = 0n;
  caller = 0;
  #listener;
  #waiting = new Map();
  /** One buffer for every request, as the real device has. */
  #message = Buffer.alloc(8192);

  constructor(shard, settings = {}) {
    const mount = { path: '/nowhere', device: this, unmount: async () => void this.unmounts++, leave() {} };
    this.mount = serveDevice(shard, mount, {
      timeoutMs: 60_000,
      onError: (error) => this.errors.push(error),
      ...settings,
    });
  }

  listen(listener) {
    this.#listener = listener;
  }

  stopListening() {
    this.#listener = undefined;
  }

  send(reply) {
    if (this.isClosed) return;
    const id = reply.readBigUInt64LE(8);
    const waiter = this.#waiting.get(id);
    if (!this.#waiting.delete(id) || reply.readUInt32LE(0) !== reply.length) throw new Error('a bad reply');
    const errno = -reply.readInt32LE(4);
    if (errno) waiter.reject(new Error(ERRNO_NAMES.get(errno)));
    else waiter.resolve(Buffer.from(reply.subarray(16)));
  }

  close() {
    this.isClosed = true;
    for (const { reject } of this.#waiting.values()) reject(new Error('ECONNABORTED'));
  }

  end(error) {
    this.#listener.onEnd(error);
  }

  /** A request that takes no reply. */
  tell(opcode, node, body = Buffer.alloc(0), id = ++this.lastId) {
    const message = Buffer.concat([fields(40 + body.length, opcode, id, node, 0, 0, this.caller, 0), body]);
    this.#listener.onMessage(this.#message.subarray(0, message.copy(this.#message)));
    this.#message.fill(0xff);
  }

  ask(opcode, node, body) {
    const id = ++this.lastId;
    return new Promise((resolve, reject) => {
      this.#waiting.set(id, { resolve, reject });
      this.tell(opcode, node, body, id);
    });
  }

  /** `node` is 0 if there is no such name. */
  async lookUp(name, parent = ROOT) {
    const body = await this.ask(1, parent, Buffer.concat([Buffer.from(name), Buffer.of(0)]));
    const validMs = millisecondsAt(body, 16, 32);
    return { node: body.readBigUInt64LE(0), validMs, ...attributesOf(body.subarray(40)) };
  }

  async resolve(path) {
    let entry = { node: ROOT };
    for (const name of path.split('/')) entry = await this.lookUp(name, entry.node);
    return entry;
  }

  async stat(node) {
    return attributesOf((await this.ask(3, node, fields(0, 0, 0n))).subarray(16));
  }

  async openNode(node, flags = 0) {
    const body = await this.ask(14, node, fields(flags, 0));
    const handle = body.readBigUInt64LE(0);
    return {
      node,
      keepsCache: (body.readUInt32LE(8) & 2) !== 0,
      read: (offset, length) => this.ask(15, node, fields(handle, BigInt(offset), length, 0, 0n, 0, 0)),
      close: () => this.ask(18, node, fields(handle, 0, 0, 0n)),
    };
  }

  async open(path) {
    return this.openNode((await this.resolve(path)).node);
  }

  async openFolder(node = ROOT) {
    const handle = (await this.ask(27, node, fields(0, 0))).readBigUInt64LE(0);
    let offset = 0n;
    const next = async (maxBytes = 4096) => {
      const body = await this.ask(28, node, fields(handle, offset, maxBytes, 0, 0n, 0, 0));
      const entries = [];
      for (let at = 0; at < body.length; ) {
        const length = body.readUInt32LE(at + 16);
        const name = body.toString('utf8', at + 24, at + 24 + length);
        entries.push({ name, inode: body.readBigUInt64LE(at), isFolder: body.readUInt32LE(at + 20) === 4 });
        offset = body.readBigUInt64LE(at + 8);
        at += (24 + length + 7) & ~7;
      }
      return entries;
    };
    const rest = async () => {
      const entries = await next();
      return entries.length > 0 ? [...entries, ...(await rest())] : [];
    };
    const rewind = () => {
      offset = 0n;
    };
    return { next, rest, rewind };
  }

  async names(node = ROOT) {
    return (await (await this.openFolder(node)).rest()).map(({ name }) => name);
  }

  [Symbol.asyncDispose]() {
    return this.mount.close();
  }
}
