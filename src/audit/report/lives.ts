import type { LogEvent } from '../../events/catalogue.js';
import { formatTime } from '../../validation/time.js';
import { html, type Markup } from './html.js';
import type { Life, Lifetimes, Phase } from './lifetimes.js';

/** Finer than this cannot be seen, and a long log would make the picture as large as itself. */
const STEPS = 500;
const PERCENT_PER_LETTER = 0.85;

/** One bar for each key and environment. Distance is in events, since work comes in bursts. */
export function livesSection({ keys, environments, first, last }: Lifetimes): Markup {
  if (!first || !last) return html`<p class="quiet">No event is vouched for.</p>`;
  const bars = (lives: Map<string, Life>, whenEmpty: string): Markup[] =>
    lives.size === 0
      ? [html`<span></span><span class="quiet">${whenEmpty}</span>`]
      : [...lives.values()].map((life) => bar(life, last.seq + 1));
  return html`<div class="lives">
    <h3>Keys</h3><span class="quiet">A mark is a package that the key admitted.</span>${bars(keys, 'No key was ever trusted.')}
    <h3>Environments</h3><span></span>${bars(environments, 'No environment was ever realized.')}
    ${axis(first, last)}
  </div>`;
}

export function axis(first: LogEvent, last: LogEvent): Markup {
  return html`<span></span><span class="axis quiet"><span>event 0, ${formatTime(first.time)}</span><span>event ${last.seq}, ${formatTime(last.time)}</span></span>`;
}

export function bar({ name, phases, uses }: Life, events: number): Markup {
  const step = (seq: number): number => Math.floor((STEPS * seq) / events);
  const percent = (seq: number): number => (100 * step(seq)) / STEPS;
  const visible = phases.filter(({ seq }, index) => step(seq) !== step(phases[index + 1]?.seq ?? Infinity));
  const stretch = ({ seq, time, kind, label }: Phase, index: number): Markup => {
    const [x, width] = [percent(seq), percent(visible[index + 1]?.seq ?? events) - percent(seq)];
    const shown =
      [label, /\d+$/.exec(label)?.[0] ?? ''].find((text) => (text.length + 1) * PERCENT_PER_LETTER < width) ?? '';
    return html`<g class="${kind}"><title>${label}, from event ${seq} at ${formatTime(time)}</title><rect x="${x}%" width="${width}%" height="22"/><text x="${x}%" dx="5" y="15">${shown}</text></g>`;
  };
  const marks = [...new Set(uses.map(percent))].map(
    (x) => html`<rect class="use" x="${x}%" y="23" width="2" height="6"/>`,
  );
  return html`<span>${name}</span><svg height="29" role="img" aria-label="${name}: ${phases.at(-1)?.label ?? ''}">${visible.map(stretch)}${marks}</svg>`;
}
