import { MessageChannel, type MessagePort } from 'node:worker_threads';
import { wrongSize } from './failures.js';
import type { Mapper, Mapping } from './mapper.js';
import { checkSize, readFully, withFile } from './plain-io.js';

/** Copies files into memory. It needs no addon, and a drive that fails later cannot end the process. */
export class HeapMapper implements Mapper {
  readonly name = 'heap';

  map(path: string, fileBytes: number): Mapping {
    return withFile(path, (fd) => {
      checkSize(fd, path, fileBytes);
      const mapping = new HeapMapping(fileBytes);
      const readBytes = readFully(fd, mapping.bytes, 0);
      if (readBytes !== fileBytes) throw wrongSize(path, fileBytes, readBytes);
      return mapping;
    });
  }

  tryRead(path: string, target: Uint8Array, position: number): number {
    return withFile(path, (fd) => readFully(fd, target, position));
  }
}

let closedPort: MessagePort | undefined;

export class HeapMapping implements Mapping {
  readonly bytes: Uint8Array<ArrayBuffer>;

  constructor(length: number) {
    this.bytes = new Uint8Array(Buffer.allocUnsafeSlow(length).buffer);
  }

  advise(): void {}

  unmap(): void {
    if (this.bytes.length === 0) return;
    if (!closedPort) {
      closedPort = new MessageChannel().port1;
      closedPort.close();
    }
    // A buffer sent to a closed port is detached and freed at once, without waiting for the collector.
    closedPort.postMessage(undefined, [this.bytes.buffer]);
  }
}
