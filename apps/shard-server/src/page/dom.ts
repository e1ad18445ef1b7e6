export function byId<Kind extends HTMLElement>(id: string): Kind {
  return document.getElementById(id) as Kind;
}

/** Strings become text nodes, so no document, query or name is ever read as markup. */
export function element(tag: string, className: string, ...children: Array<Node | string>): HTMLElement {
  const created = document.createElement(tag);
  if (className) created.className = className;
  created.append(...children);
  return created;
}

/** Takes its direction from its text, so that Arabic and Hebrew keep their order. */
export function userText(tag: string, className: string, ...children: Array<Node | string>): HTMLElement {
  return Object.assign(element(tag, className, ...children), { dir: 'auto' });
}

/** Leaves the same text alone, which keeps a selection and spares a screen reader. */
export function setText(target: Element, text: string): void {
  if (target.textContent !== text) target.textContent = text;
}

/** A button that is `disabled` loses the keyboard's focus; one marked like this keeps it. */
export function setEnabled(button: HTMLElement, isEnabled: boolean): void {
  button.ariaDisabled = String(!isEnabled);
}

export function onPress(button: HTMLElement, action: () => void): void {
  button.addEventListener('click', () => {
    if (button.ariaDisabled !== 'true') action();
  });
}

export function onSubmit(form: HTMLElement, action: () => void): void {
  form.addEventListener('submit', (event) => {
    event.preventDefault();
    action();
  });
}
