import type { IncomingMessage, ServerResponse } from 'node:http';
import { InvalidNameError } from '@tierdir/base';

/** The parts of a request's target, still percent-encoded. */
export interface Target {
  /** Only a target in absolute form, such as `http://localhost:8080/files`, has one. */
  readonly authority: string | undefined;
  readonly path: string;
  /** Without the `?`. */
  readonly query: string;
}

/** One request and its answer. */
export interface Exchange {
  readonly request: IncomingMessage;
  readonly response: ServerResponse;
  readonly target: Target;
  /** Aborts when the client has gone. */
  readonly signal: AbortSignal;
}

const TARGET = /^(?:https?:\/\/([^/?]*))?([^?]*)\??(.*)$/is;

/** `URL` is not used, because it would resolve `..` and `\`, and so serve another name than the one asked for. */
export function parseTarget(text: string): Target {
  const [, authority, path, query = ''] = TARGET.exec(text) ?? [];
  return { authority, path: path || '/', query };
}

/** The directory refuses a name that would lead outside it, however it was spelt. */
export function decodeName(encoded: string): string {
  try {
    return encoded.includes('%') ? decodeURIComponent(encoded) : encoded;
  } catch (cause) {
    throw new InvalidNameError('The name is not percent-encoded UTF-8', { file: encoded, cause });
  }
}
