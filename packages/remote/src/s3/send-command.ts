import { Readable } from 'node:stream';
import type { $Command, S3Client, ServiceInputTypes, ServiceOutputTypes } from '@aws-sdk/client-s3';
import { type Attempt, UPLOAD_SLICE_BYTES } from '../net/attempt.js';

export type S3Command<In extends ServiceInputTypes, Out extends ServiceOutputTypes> = $Command<
  In,
  Out,
  S3Client['config'],
  ServiceInputTypes,
  ServiceOutputTypes
>;

interface HttpRequest {
  readonly headers: Record<string, string>;
  body: unknown;
}

/** Has the SDK make exactly one request, which ends with the attempt. */
export function sendCommand<In extends ServiceInputTypes, Out extends ServiceOutputTypes>(
  client: S3Client,
  command: S3Command<In, Out>,
  attempt: Attempt,
): Promise<Out> {
  // Disables the SDK's retries, which would multiply ours and not be reported to `onRetry`.
  command.middlewareStack.add((next) => next, {
    name: 'retryMiddleware',
    step: 'finalizeRequest',
    priority: 'high',
    override: true,
  });
  if ('Body' in command.input && command.input.Body instanceof Uint8Array) {
    sendInSlices(command, command.input.Body, attempt);
  }
  return client.send(command, { abortSignal: attempt.signal });
}

/**
 * The body becomes a stream only after signing: given one, the SDK may use a chunked encoding that some stores keep
 * as part of the object.
 */
function sendInSlices<In extends ServiceInputTypes, Out extends ServiceOutputTypes>(
  command: S3Command<In, Out>,
  bytes: Uint8Array,
  attempt: Attempt,
): void {
  command.middlewareStack.add(
    (next) => (args) => {
      // The signature covers the checksum header, so hashing the body again would only block the event loop.
      (args.request as HttpRequest).headers['x-amz-content-sha256'] = 'UNSIGNED-PAYLOAD';
      return next(args);
    },
    { step: 'build' },
  );
  command.middlewareStack.add(
    (next) => (args) => {
      if (bytes.length > UPLOAD_SLICE_BYTES)
        (args.request as HttpRequest).body = Readable.from(attempt.slices(bytes));
      return next(args);
    },
    { step: 'deserialize' },
  );
}
