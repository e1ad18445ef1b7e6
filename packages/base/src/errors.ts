/** Where an error happened, and what caused it. */
export interface ErrorContext {
  readonly shard?: string | undefined;
  readonly file?: string | undefined;
  readonly cause?: unknown;
}

/**
 * The base of every error that tierdir raises. Programs match on `code` or on the class; messages may
 * change. An aborted call is the exception: it rejects with its signal's reason, as Node's own calls do.
 */
export abstract class TierdirError extends Error {
  abstract readonly code: string;
  readonly shard: string | undefined;
  readonly file: string | undefined;
  /** The message without the shard and file. */
  readonly detail: string;

  constructor(detail: string, { shard, file, cause }: ErrorContext = {}) {
    super(detail + describePlace(shard, file), cause === undefined ? {} : { cause });
    this.name = new.target.name;
    this.detail = detail;
    this.shard = shard;
    this.file = file;
  }
}

function describePlace(shard: string | undefined, file: string | undefined): string {
  const parts: string[] = [];
  if (file !== undefined) parts.push(`file ${JSON.stringify(file)}`);
  if (shard !== undefined) parts.push(`shard ${JSON.stringify(shard)}`);
  return parts.length === 0 ? '' : ` (${parts.join(', ')})`;
}

/** The same error, naming the shard and file that a lower layer could not know. Others pass unchanged. */
export function inContext(error: unknown, { shard, file }: Omit<ErrorContext, 'cause'>): unknown {
  if (!(error instanceof TierdirError)) return error;
  const place = { shard: shard ?? error.shard, file: file ?? error.file };
  if (place.shard === error.shard && place.file === error.file) return error;
  const SameKind = error.constructor as new (detail: string, context: ErrorContext) => TierdirError;
  return new SameKind(error.detail, { ...place, cause: error.cause ?? error });
}

/** The `code` of a system error, such as `ENOENT`. */
export function codeOf(error: unknown): string | undefined {
  const code = (error as { code?: unknown } | null | undefined)?.code;
  return typeof code === 'string' ? code : undefined;
}

/** Whether a call to the operating system raised it. */
export function isSystemError(error: unknown): error is NodeJS.ErrnoException {
  return error instanceof Error && 'syscall' in error;
}

/** The call's result, or `undefined` if it fails with one of these system errors. */
export function unlessCode<T>(codes: string | readonly string[], call: Promise<T>): Promise<T | undefined> {
  return call.catch((error) => {
    if ([codes].flat().includes(codeOf(error) ?? '')) return undefined;
    throw error;
  });
}

/** The message of anything that was thrown. */
export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}

/** An option is unknown, or its value is not allowed. */
export class InvalidOptionError extends TierdirError {
  readonly code = 'INVALID_OPTION';
}

/** An argument has the wrong type, or a value that makes no sense. */
export class InvalidArgumentError extends TierdirError {
  readonly code = 'INVALID_ARGUMENT';
}

/** A name is empty, reserved, or would reach outside its folder or prefix. */
export class InvalidNameError extends TierdirError {
  readonly code = 'INVALID_NAME';
}

/** A read reaches past the end of a file, slice or pin. */
export class ReadPastEndError extends TierdirError {
  readonly code = 'READ_PAST_END';
}

/** Something was used after it was closed or released. */
export class ClosedError extends TierdirError {
  readonly code = 'CLOSED';
}

/** A shard that was opened for reading, or a remote that can only be read, was asked to change. */
export class ReadOnlyError extends TierdirError {
  readonly code = 'READ_ONLY';
}

/** There is no such file or object. */
export class FileNotFoundError extends TierdirError {
  readonly code = 'FILE_NOT_FOUND';
}

/** A file or object of that name exists, and must not be replaced. */
export class FileExistsError extends TierdirError {
  readonly code = 'FILE_EXISTS';
}

/** The version of a file that was opened has been replaced or deleted in the remote. */
export class FileChangedError extends TierdirError {
  readonly code = 'FILE_CHANGED';
}

/** The remote lacks a file that was reported as uploaded, or holds something else under its name. */
export class NotUploadedError extends TierdirError {
  readonly code = 'NOT_UPLOADED';
}

/** Stored bytes fail their checksum or do not parse. */
export class CorruptDataError extends TierdirError {
  readonly code = 'CORRUPT_DATA';
}

/** Stored bytes have a format version that this release does not know. */
export class UnsupportedFormatError extends TierdirError {
  readonly code = 'UNSUPPORTED_FORMAT';
}

/** Another cache or shard, in this process or another, is using the folder. */
export class FolderLockedError extends TierdirError {
  readonly code = 'FOLDER_LOCKED';
}

/** The local file system failed, and the remote cannot be used instead. */
export class LocalIoError extends TierdirError {
  readonly code = 'LOCAL_IO';
}

/** The bucket does not exist. */
export class BucketNotFoundError extends TierdirError {
  readonly code = 'BUCKET_NOT_FOUND';
}

/** The remote refused the credentials, or there were none. */
export class AccessDeniedError extends TierdirError {
  readonly code = 'ACCESS_DENIED';
}

/** The remote did not answer, or kept failing, until the retries ran out. Trying later may help. */
export class RemoteUnavailableError extends TierdirError {
  readonly code = 'REMOTE_UNAVAILABLE';
}

/** The remote rejected a request, or gave an answer that cannot be trusted. Trying again will not help. */
export class RemoteProtocolError extends TierdirError {
  readonly code = 'REMOTE_PROTOCOL';
}

/** Another writer has committed since this one read the shard, or the remote lacks this writer's last commit. */
export class CommitConflictError extends TierdirError {
  readonly code = 'COMMIT_CONFLICT';
}

/** A commit was refused, because an engine could not open the index that it would publish. */
export class BrokenIndexError extends TierdirError {
  readonly code = 'BROKEN_INDEX';
}

/** The remote cannot list its objects, as a web server cannot. Its commits can still be read. */
export class NoListingError extends TierdirError {
  readonly code = 'NO_LISTING';
}

/** The remote ignores conditional writes, so two writers could overwrite each other. */
export class UnsafeRemoteError extends TierdirError {
  readonly code = 'UNSAFE_REMOTE';
}
