import { InvalidOptionError, parseDuration, parseSize } from '@tierdir/base';
import { Argument, Option } from 'commander';

export interface JsonFlag {
  readonly json?: boolean;
}

export interface CommitFlag {
  readonly commit?: number;
}

export interface UnsafeFlag {
  readonly allowUnsafeRemote?: boolean;
}

export interface DataFlag {
  readonly data?: Readonly<Record<string, string>>;
}

export function dataOption(): Option {
  const option = new Option('--data <key=value>', 'store this with the commit; may be repeated');
  return option.argParser((text, earlier: DataFlag['data']) => {
    const at = text.indexOf('=');
    if (at < 1) throw new InvalidOptionError(`--data must be key=value, not ${JSON.stringify(text)}`);
    return { ...earlier, [text.slice(0, at)]: text.slice(at + 1) };
  });
}

export function unsafeOption(): Option {
  return new Option('--allow-unsafe-remote', 'write even to a store that cannot keep two writers apart');
}

/** A command that has one gets the remote flags, and opens it through `context.remotes`. */
export class RemoteArgument extends Argument {}

export function remoteArgument(name = 'remote'): Argument {
  return new RemoteArgument(`<${name}>`, 'a URL such as s3://bucket/prefix, or a folder');
}

export function jsonOption(): Option {
  return new Option('--json', 'print the result as JSON');
}

export function tokenOption(description: string): Option {
  return new Option('--token <secret>', description).env('TIERDIR_TOKEN');
}

export function commitOption(): Option {
  return wholeNumberOption('--commit', 'use this commit and not the newest', 1);
}

export function sizeOption(flag: string, description: string): Option {
  return new Option(`${flag} <size>`, description).argParser((text) => parseSize(text, flag));
}

export function durationOption(flag: string, description: string): Option {
  return new Option(`${flag} <duration>`, description).argParser((text) => parseDuration(text, flag));
}

export function wholeNumberOption(flag: string, description: string, min: number, max?: number): Option {
  return new Option(`${flag} <n>`, description).argParser((text) => {
    const value = /^\d+$/.test(text) ? Number(text) : Number.NaN;
    if (value >= min && value <= (max ?? Number.MAX_SAFE_INTEGER)) return value;
    const range = max === undefined ? `of ${min} or more` : `from ${min} to ${max}`;
    throw new InvalidOptionError(`${flag} must be a whole number ${range}, not ${JSON.stringify(text)}`);
  });
}

/** An option that may be given several times. */
export function listOption(flags: string, description: string): Option {
  return new Option(flags, description).argParser((text, earlier: string[] = []) => [...earlier, text]);
}
