import type { FastifyError, FastifyReply } from 'fastify';
import { type Failure, failureOf, statusOf } from '../errors.js';
import { LIMITS } from '../limits.js';

/** Every failed request gets `{ error: { code, message } }`. Returns the status that it chose. */
export function sendFailure(reply: FastifyReply, error: unknown): number {
  const failure = fromFastify(error as FastifyError) ?? failureOf(error);
  const status = statusOf(failure);
  if (status === 429 || status === 503) reply.header('retry-after', '1');
  reply.code(status).type('application/json').send({ error: failure });
  return status;
}

function fromFastify({ statusCode = 500, message }: FastifyError): Failure | undefined {
  if (statusCode === 413) {
    const advice = 'Send the documents in several requests.';
    return { code: 'TOO_LARGE', message: `The body is larger than ${LIMITS.bodyBytes} bytes. ${advice}` };
  }
  return statusCode < 500 ? { code: 'BAD_REQUEST', message } : undefined;
}
