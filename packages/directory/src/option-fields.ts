import { callback, mustBe, satisfying } from '@tierdir/base/options';
import type { FileCache } from '@tierdir/cache';
import { z } from 'zod';
import { isRemote, type Remote } from './remote-argument.js';

// The kinds of option that only this package has.

export const cacheField = satisfying<FileCache>(
  (value) => typeof value?.attach === 'function',
  'an open FileCache',
);

export const remoteField = satisfying<Remote>(
  isRemote,
  "a URL such as s3://bucket/prefix, a folder's path or a RemoteStore",
);

export const names = z.array(z.string({ error: mustBe('a name') }), { error: mustBe('a list of names') });

export const commitNumber = satisfying<number>(
  (value) => Number.isSafeInteger(value) && value > 0,
  "a commit's number, from 1",
);

export const commitData = satisfying<Record<string, string>>(
  (value) =>
    Object.prototype.toString.call(value) === '[object Object]' &&
    Object.values(value).every((item) => typeof item === 'string'),
  'an object whose values are all text',
).transform((data) => ({ ...data }));

export const abortFields = {
  signal: satisfying<AbortSignal>((value) => value instanceof AbortSignal, 'an AbortSignal').optional(),
};

export const progressFields = { ...abortFields, onProgress: callback<() => void>().optional() };
