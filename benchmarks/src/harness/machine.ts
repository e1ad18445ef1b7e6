import { availableParallelism, cpus, release, totalmem, type } from 'node:os';
import { GiB } from '@tierdir/base';
import { nginxVersion } from '../peers/nginx.js';
import { rcloneVersion } from '../peers/rclone.js';

/** The hardware and software that the figures depend on, as a sentence. */
export function describeMachine(): string {
  const parts = [
    `${availableParallelism()} cores of ${cpus()[0]?.model.trim() ?? process.arch}`,
    `${Math.round(totalmem() / GiB)} GiB of memory`,
    `${type()} ${release().split('-')[0]}`,
    `Node ${process.versions.node}`,
    `rclone ${rcloneVersion() ?? 'missing'}`,
    `nginx ${nginxVersion() ?? 'missing'}`,
  ];
  return `Measured on ${parts.join(', ')}.`;
}
