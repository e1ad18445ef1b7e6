import { z } from 'zod';
import { listOf, RecordFormat } from './record.js';

/** The keys of objects whose last commit `gc` has removed, and that a reader may still have open. */
const format = new RecordFormat('TDIRHOLD', 'hold list', z.object({ keys: listOf(z.string()) }));

export function encodeHoldList(keys: Iterable<string>): Buffer {
  return format.encode({ keys: [...keys] });
}

export function decodeHoldList(bytes: Uint8Array): string[] {
  return format.decode(bytes).fields.keys;
}
