import type { Markup } from '../html.js';

export function element(id: string): HTMLElement {
  const found = document.getElementById(id);
  if (!found) throw new Error(`the page has no #${id}`);
  return found;
}

export function draw(target: HTMLElement, markup: Markup): void {
  target.innerHTML = markup.toString();
}

/** What a form's fields hold, by name. An empty field, or a box that is not ticked, gives ''. */
export function valuesOf(id: string): (name: string) => string {
  const form = element(id);
  const values = new FormData(form instanceof HTMLFormElement ? form : undefined);
  return (name) => {
    const value = values.get(name);
    return typeof value === 'string' ? value.trim() : '';
  };
}
