/**
 * Native SQLite's limit, which this build leaves out. SQLite recurses over an expression, and overflowing
 * the stack would damage every connection of the thread, so the text is measured before SQLite sees it.
 */
export const MAX_EXPRESSION_DEPTH = 1000;

const QUOTED = /'[^']*'?|"[^"]*"?|`[^`]*`?|\[[^\]]*\]?|--[^\n]*|\/\*.*?(?:\*\/|$)/;
const TOKEN = new RegExp(`${QUOTED.source}|[\\w$\\u0080-\\uffff]+|\\|\\||->>?|[<>!=]=|<>|<<|>>|\\S`, 'gs');
const SEPARATOR = /^(?:[,;]|SELECT|WHEN|THEN|ELSE)$/;
/** From the loosest binding to the tightest. An operator ends the chains of those after it. */
const OPERATORS = [
  /^OR$/,
  /^AND$/,
  /^(?:[-+*/%&|<>=!]{1,3}|IS|IN|LIKE|GLOB|MATCH|REGEXP|COLLATE|ISNULL|NOTNULL|NOT)$/,
];

/** What lies between two brackets, or between CASE and END. */
class Group {
  readonly #chains = OPERATORS.map(() => ({ length: 0, longest: 0 }));
  deepestInside = 0;

  constructor(readonly closer: string | undefined) {}

  get depth(): number {
    return this.#chains.reduce((sum, { longest }) => sum + longest, this.deepestInside);
  }

  read(token: string): void {
    const rank = OPERATORS.findIndex((operator) => operator.test(token));
    if (rank < 0 && !SEPARATOR.test(token)) return;
    for (const [at, chain] of this.#chains.entries()) {
      if (at > rank) chain.length = 0;
      else if (at === rank) chain.longest = Math.max(chain.longest, ++chain.length);
    }
  }
}

/** Whether `sql` chains too many operators. SQLite's parser bounds the nesting of brackets by itself. */
export function isTooDeep(sql: string): boolean {
  if (sql.length <= MAX_EXPRESSION_DEPTH) return false;
  const around: Group[] = [];
  let group = new Group(undefined);
  for (const [token] of sql.toUpperCase().matchAll(TOKEN)) {
    if (token === '(' || token === 'CASE') {
      around.push(group);
      group = new Group(token === '(' ? ')' : 'END');
    } else if (token === group.closer) {
      const { depth } = group;
      group = around.pop() as Group;
      group.deepestInside = Math.max(group.deepestInside, depth);
    } else group.read(token);
    if (group.depth > MAX_EXPRESSION_DEPTH) return true;
  }
  return false;
}
