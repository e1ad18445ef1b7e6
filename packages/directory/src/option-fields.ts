import { type FileCache, optionFields } from '@tierdir/cache';
import { z } from 'zod';
import { isRemote, type Remote } from './remote-argument.js';

// The kinds of option that this package has, beside those that it shares with the cache.

export { checkOptions as check } from '@tierdir/cache';
export const { count, duration, flag, mustBe, period, section, size } = optionFields;

export const text = z.custom<string>(
  (value) => typeof value === 'string' && value !== '' && !value.includes('\0'),
  {
    error: mustBe('text that is not empty'),
  },
);

export const cacheField = z.custom<FileCache>(
  (value) => typeof (value as FileCache | undefined)?.attach === 'function',
  {
    error: mustBe('an open FileCache'),
  },
);

export const remoteField = z.custom<Remote>(isRemote, {
  error: mustBe("a URL such as s3://bucket/prefix, a folder's path or a RemoteStore"),
});

export const names = z.array(z.string({ error: mustBe('a name') }), { error: mustBe('a list of names') });

export const commitNumber = z.custom<number>(
  (value) => Number.isSafeInteger(value) && (value as number) > 0,
  {
    error: mustBe("a commit's number, from 1"),
  },
);

export const commitData = z
  .custom<Record<string, string>>(
    (value) =>
      Object.prototype.toString.call(value) === '[object Object]' &&
      Object.values(value as object).every((item) => typeof item === 'string'),
    { error: mustBe('an object whose values are all text') },
  )
  .transform((data) => ({ ...data }));

export const abortFields = {
  signal: z
    .custom<AbortSignal>((value) => value instanceof AbortSignal, { error: mustBe('an AbortSignal') })
    .optional(),
};

export const progressFields = {
  ...abortFields,
  onProgress: z
    .custom<() => void>((value) => typeof value === 'function', { error: mustBe('a function') })
    .optional(),
};
