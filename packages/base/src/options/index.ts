// How options are checked: describe them as a `section` of fields, and give that to `check`. This is an entry of its
// own because it loads zod, which `tierdir/worker` and `tierdir/sqlite` do without.
export * from './check.js';
export { nearest } from './check.js';
export * from './fields.js';
