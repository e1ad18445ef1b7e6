import { TokenError, useToken } from './api.js';
import { byId, onSubmit, setText } from './dom.js';

const POLL_MS = 750;

const signIn = byId('sign-in');
const tokenBox = byId<HTMLInputElement>('token');

/** Each poll's failure, or `''`. It lasts until that poll succeeds. */
const problems = new Map<unknown, string>();

/** Runs `redraw` again and again, and shows its failure above the page. The result runs it once more, now. */
export function poll(redraw: () => Promise<void>): () => Promise<void> {
  async function once(): Promise<void> {
    if (document.hidden || !signIn.hidden) return;
    try {
      await redraw();
      problems.set(redraw, '');
    } catch (error) {
      problems.set(redraw, (error as Error).message);
      if (error instanceof TokenError) askForToken();
    }
    drawProblem();
  }
  async function forever(): Promise<void> {
    await once();
    setTimeout(forever, POLL_MS);
  }
  void forever();
  return once;
}

export function onSignIn(action: () => void): void {
  onSubmit(signIn, () => {
    useToken(tokenBox.value.trim());
    signIn.hidden = true;
    problems.clear();
    drawProblem();
    action();
  });
}

function askForToken(): void {
  if (!signIn.hidden) return;
  signIn.hidden = false;
  tokenBox.focus();
  tokenBox.select();
}

function drawProblem(): void {
  const problem = [...problems.values()].find(Boolean) ?? '';
  setText(byId('problem'), problem);
  byId('problem').hidden = problem === '';
}
