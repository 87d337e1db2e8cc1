import { printable } from '../../validation/text.js';

/** Markup that only `html` can make, so that no text from a log reaches a page unescaped. */
class Markup {
  constructor(private readonly source: string) {}

  toString(): string {
    return this.source;
  }
}
export type { Markup };

type Part = string | number | Markup | readonly Markup[];

export function html(literals: TemplateStringsArray, ...parts: Part[]): Markup {
  return new Markup(literals.reduce((source, literal, index) => source + render(parts[index - 1] ?? '') + literal));
}

function render(part: Part): string {
  if (typeof part === 'object') return part instanceof Markup ? part.toString() : part.join('');
  return printable(String(part)).replace(/[&<>"']/g, (character) => `&#${character.charCodeAt(0)};`);
}

export function htmlTable(headings: string[], rows: Part[][], whenEmpty: string): Markup {
  if (rows.length === 0) return html`<p class="quiet">${whenEmpty}</p>`;
  const body = rows.map((cells) => html`<tr>${cells.map((cell) => html`<td>${cell}</td>`)}</tr>`);
  return html`<table><thead><tr>${headings.map((heading) => html`<th>${heading}</th>`)}</tr></thead><tbody>${body}</tbody></table>`;
}
