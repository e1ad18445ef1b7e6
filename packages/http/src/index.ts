export { type AccessGuard, type AccessOptions, createAccessGuard, type Refusal } from './access-guard.js';
export { MetricsServer } from './metrics-server.js';
export { type FileServer, type ServeOptions, serveFiles } from './serve-files.js';
