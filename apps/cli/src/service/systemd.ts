import { messageOf } from '@tierdir/base';
import type { Terminal } from '../terminal.js';

/** Tells systemd, if it started us, that the service is ready and that `pid` is the process to supervise. */
export async function notifySystemd(pid: number, terminal: Terminal): Promise<void> {
  const address = process.env.NOTIFY_SOCKET;
  if (!address) return;
  try {
    const { sendDatagram } = await import('@tierdir/mount');
    sendDatagram(address.replace(/^@/, '\0'), `MAINPID=${pid}\nREADY=1\n`);
  } catch (error) {
    terminal.warn(`Cannot notify systemd at ${address}: ${messageOf(error)}`);
  }
}
