/** A number of bytes, or text such as `'10GB'`, `'10 GiB'` or `'512k'`. */
export type Size = number | string;

/** A number of milliseconds, or text such as `'30s'`, `'1h 30m'` or `'7 days'`. */
export type Duration = number | string;

export const KiB = 1024;
export const MiB = 1024 * KiB;
export const GiB = 1024 * MiB;
