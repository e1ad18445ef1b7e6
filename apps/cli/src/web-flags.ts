// What the command does for a remote on a web server, whose URL and headers may hold a token.
import { InvalidOptionError } from '@tierdir/base';
import type { Command, Option } from 'commander';
import { listOption } from './flags.js';

const VARIABLE = 'TIERDIR_HEADER';
/** What a long-running command would otherwise only fail to store when it ends. */
const WRITING_FLAGS = { record: '--record', saveHot: '--save-hot' };
const PASSWORD = /(https?:\/\/?)[^\s/]*@/gi;
/** The path before it may have spaces, or lack its scheme. */
const QUERY = /\?[\w.%-]+=[^\s'"]*|(?<=https?:\/\S*)\?[^\s'"]+/gi;
const FLAG_VALUE = /(?<=unknown option '--[\w-]+=).*(?=')/;

export function headerOption(): Option {
  return listOption('--header <line>', `"Name: value" for a web server; may be repeated (env: ${VARIABLE})`);
}

/** Those of the variable, one on each line, and then those of the flag. */
export function headersOf(flagged: readonly string[] = []): Record<string, string> {
  const fromVariable = (process.env[VARIABLE] ?? '').split('\n').filter((line) => line.trim() !== '');
  const entries = [...fromVariable, ...flagged].map((line) => {
    const colon = line.indexOf(':');
    if (colon < 0)
      throw new InvalidOptionError(`A header (--header or ${VARIABLE}) is written "Name: value"`);
    return [line.slice(0, colon).trim(), line.slice(colon + 1)];
  });
  return Object.fromEntries(entries);
}

export function checkOnlyReads(command: Command): void {
  for (const [name, flag] of Object.entries(WRITING_FLAGS)) {
    if (command.getOptionValue(name))
      throw new InvalidOptionError(`${flag} writes to the remote, and a web server is read-only`);
  }
}

/** For a message that may quote an argument: a URL that was typed in the wrong place still holds its token. */
export function withoutTokens(message: string): string {
  return message.replace(PASSWORD, '$1').replace(QUERY, '?…').replace(FLAG_VALUE, '…');
}
