import type { Readable } from 'node:stream';
import { GetObjectCommand, S3Client } from '@aws-sdk/client-s3';
import type { S3Remote } from '../harness/s3-remote.js';

/** The AWS SDK with no cache before it. */
export class PlainSdk implements Disposable {
  readonly #client: S3Client;
  readonly #bucket: string;

  constructor({ endpoint, credentials, bucket }: S3Remote) {
    this.#client = new S3Client({ endpoint, credentials, region: 'us-east-1', forcePathStyle: true });
    this.#bucket = bucket;
  }

  /** One GET of the whole object. */
  stream(name: string): Promise<AsyncIterable<Buffer>> {
    return this.#get(name, undefined);
  }

  /** One GET of one range. */
  async readInto(name: string, target: Uint8Array, position: number): Promise<void> {
    let filled = 0;
    for await (const chunk of await this.#get(name, `bytes=${position}-${position + target.length - 1}`)) {
      filled += chunk.copy(target, filled);
    }
  }

  [Symbol.dispose](): void {
    this.#client.destroy();
  }

  async #get(name: string, range: string | undefined): Promise<AsyncIterable<Buffer>> {
    const { Body } = await this.#client.send(
      new GetObjectCommand({ Bucket: this.#bucket, Key: name, Range: range }),
    );
    return Body as Readable;
  }
}
