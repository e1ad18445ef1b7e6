import { mkdtempSync, writeFileSync } from 'node:fs';
import { tmpdir, userInfo } from 'node:os';
import { join } from 'node:path';
import type { S3Remote } from '../harness/s3-remote.js';
import { freePort, isListening, LOOPBACK, startService, versionOf } from '../harness/service.js';
import type { RangeServer } from './range-client.js';

export interface NginxOptions {
  readonly cacheFolder: string;
  /** Default: no limit. */
  readonly maxBytes?: number;
}

export function nginxVersion(): string | undefined {
  return versionOf('nginx', '-v');
}

/** nginx as a slicing cache before the remote, or `undefined` if it is not installed. */
export async function serveNginx(remote: S3Remote, options: NginxOptions): Promise<RangeServer | undefined> {
  if (!nginxVersion()) return undefined;
  const home = mkdtempSync(join(tmpdir(), 'nginx-'));
  const port = await freePort();
  writeFileSync(join(home, 'nginx.conf'), configuration(remote, port, options));
  const args = ['-p', home, '-c', 'nginx.conf', '-e', 'stderr'];
  const service = await startService('nginx', args, { isReady: () => isListening(port) });
  return { ...service, port, root: `/${remote.bucket}/` };
}

/** The slice module's documented settings, with connections kept alive on both sides and no access log. */
function configuration(
  { endpoint }: S3Remote,
  port: number,
  { cacheFolder, maxBytes }: NginxOptions,
): string {
  const limit = maxBytes === undefined ? '' : `max_size=${maxBytes}`;
  // Left alone, these point into folders that only root may create.
  const temporaryPaths = ['client_body', 'proxy', 'fastcgi', 'uwsgi', 'scgi'].map(
    (name) => `${name}_temp_path ${name};`,
  );
  return `
    daemon off;
    pid nginx.pid;
    user ${userInfo().username};
    worker_processes auto;
    events {}
    http {
      ${temporaryPaths.join(' ')}
      access_log off;
      sendfile on;
      tcp_nopush on;
      keepalive_requests 1000000;
      proxy_cache_path ${JSON.stringify(cacheFolder)} levels=1:2 keys_zone=slices:10m ${limit}
                       inactive=1h use_temp_path=off;
      upstream s3 {
        server ${new URL(endpoint).host};
        keepalive 32;
      }
      server {
        listen ${LOOPBACK}:${port};
        location / {
          slice 1m;
          proxy_cache slices;
          proxy_cache_key $uri$is_args$args$slice_range;
          proxy_cache_valid 200 206 1h;
          proxy_cache_lock on;
          proxy_set_header Range $slice_range;
          proxy_set_header Connection "";
          proxy_http_version 1.1;
          proxy_pass http://s3;
        }
      }
    }`;
}
