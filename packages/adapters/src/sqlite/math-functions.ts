import type { Connection, SqlFunction } from './connection.js';
import { type Pointer, ValueType, type Wasm } from './wasm.js';

type Formula = (...numbers: number[]) => number;

/** UTF-8, deterministic and innocuous, which lets indexes and generated columns use a function. */
const FUNCTION_FLAGS = 0x1 | 0x800 | 0x20_0000;

const ifPositive = (value: number, result: number): number => (value > 0 ? result : Number.NaN);
const log10 = (x: number): number => ifPositive(x, Math.log10(x));

/** These give an integer back as it is, which a double could not always hold. */
const ROUNDINGS = { ceil: Math.ceil, ceiling: Math.ceil, floor: Math.floor, trunc: Math.trunc };

const AS_IN_JAVASCRIPT = 'acos acosh asin asinh atan atan2 atanh cos cosh exp pow sin sinh sqrt tan tanh';

/** A formula takes as many arguments as it declares. SQLite turns NaN into NULL. */
const FORMULAS: ReadonlyArray<readonly [string, Formula]> = [
  ...Object.entries(ROUNDINGS),
  ...AS_IN_JAVASCRIPT.split(' ').map((name) => [name, Reflect.get(Math, name)] as const),
  ['degrees', (x) => x * (180 / Math.PI)],
  ['radians', (x) => x * (Math.PI / 180)],
  ['ln', (x) => ifPositive(x, Math.log(x))],
  ['log', log10],
  ['log10', log10],
  ['log2', (x) => ifPositive(x, Math.log2(x))],
  ['log', (base, x) => ifPositive(Math.min(base - 1, x), Math.log(x) / Math.log(base))],
  ['mod', (x, y) => x % y],
  ['pi', () => Math.PI],
  ['power', Math.pow],
];

/**
 * The mathematical functions of native SQLite, which this build leaves out. The set that wa-sqlite offers
 * instead would change results without a word: its `log` is natural, and SQLite's is decimal.
 */
export class MathFunctions {
  readonly #wasm: Wasm;
  readonly #functions: ReadonlyArray<{ name: Pointer; arity: number; xFunc: SqlFunction }>;

  constructor(wasm: Wasm) {
    this.#wasm = wasm;
    this.#functions = FORMULAS.map(([name, formula]) => {
      const xFunc: SqlFunction = (context, _count, values) =>
        this.#apply(formula, name in ROUNDINGS, context, values);
      return { name: wasm.copyIn(name).pointer, arity: formula.length, xFunc };
    });
  }

  addTo(connection: Connection): void {
    for (const { name, arity, xFunc } of this.#functions) {
      connection.addFunction(name, arity, FUNCTION_FLAGS, xFunc);
    }
  }

  /** Setting no result gives NULL. */
  #apply(formula: Formula, keepsIntegers: boolean, context: Pointer, values: Pointer): void {
    const { c } = this.#wasm;
    const numbers: number[] = [];
    for (let index = 0; index < formula.length; index++) {
      const value = this.#wasm.wordAt(values + 4 * index);
      const type = c._sqlite3_value_numeric_type(value);
      if (type !== ValueType.integer && type !== ValueType.float) return;
      if (type === ValueType.integer && keepsIntegers) {
        c._sqlite3_result_value(context, value);
        return;
      }
      numbers.push(c._sqlite3_value_double(value));
    }
    c._sqlite3_result_double(context, formula(...numbers));
  }
}
