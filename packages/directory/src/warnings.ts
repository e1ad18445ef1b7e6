const MAX_LISTED = 10;

/** docs/troubleshooting.md explains them. */
export type WarningCode =
  | 'TIERDIR_KEPT_FILE'
  | 'TIERDIR_LOCAL_IO'
  | 'TIERDIR_LOCAL_DIR'
  | 'TIERDIR_NAME_CLASH'
  | 'TIERDIR_NESTED_SHARD'
  | 'TIERDIR_OPEN_FILE'
  | 'TIERDIR_POINTER'
  | 'TIERDIR_SET_ASIDE'
  | 'TIERDIR_SQLITE_LOG'
  | 'TIERDIR_WARNING';

/** Emits a process warning, which ends with the first few of `items`. */
export function warn(code: WarningCode, message: string, items: readonly string[] = []): void {
  const rest = items.length > MAX_LISTED ? ` and ${items.length - MAX_LISTED} more` : '';
  const list = items.length > 0 ? `: ${items.slice(0, MAX_LISTED).join(', ')}${rest}` : '';
  process.emitWarning(message + list, { code });
}
