export {
  type AccessGuard,
  type AccessOptions,
  createAccessGuard,
  type FileServer,
  type Refusal,
  type ServeOptions,
  serveFiles,
} from '@tierdir/http';
