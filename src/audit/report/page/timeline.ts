import { describeEvent, type LogEvent } from '../../../events/catalogue.js';
import { printable } from '../../../validation/text.js';
import { actorLabel } from '../../history/formats.js';
import { html } from '../html.js';
import { type AnchorEnd, PAGE_LENGTH, timelineTable } from '../sections.js';
import { draw, element, valuesOf } from './dom.js';

/** Filters every event and draws one page of them, so a long log costs no more to show than a short one. */
export class Timeline {
  private entries: { event: LogEvent; actor: string; text: string }[] = [];
  private matches: LogEvent[] = [];
  private anchor: AnchorEnd = { size: 0, by: 'this report' };
  private start = 0;

  constructor() {
    element('filters').addEventListener('input', () => this.filter());
    element('filters').addEventListener('submit', (event) => event.preventDefault());
    element('newer').addEventListener('click', () => this.turnTo(this.start - PAGE_LENGTH));
    element('older').addEventListener('click', () => this.turnTo(this.start + PAGE_LENGTH));
  }

  show(oldestFirst: readonly LogEvent[], anchor: AnchorEnd): void {
    this.anchor = anchor;
    this.entries = oldestFirst.toReversed().map((event) => {
      const { seq, time, type, reason = '' } = event;
      const actor = actorLabel(event.actor);
      return { event, actor, text: [seq, time, type, actor, describeEvent(event), reason].join(' ').toLowerCase() };
    });
    for (const select of element('filters').querySelectorAll('select')) {
      const choices = [
        ...new Set(this.entries.map(({ event, actor }) => (select.name === 'type' ? event.type : actor))),
      ].sort();
      select.replaceChildren(new Option('any', ''), ...choices.map((choice) => new Option(printable(choice), choice)));
    }
    this.filter();
  }

  private filter(): void {
    const value = valuesOf('filters');
    const [type, actor, from, to] = ['type', 'actor', 'from', 'to'].map(value);
    const words = value('text').toLowerCase().split(/\s+/);
    this.matches = this.entries
      .filter((entry) => (!type || entry.event.type === type) && (!actor || entry.actor === actor))
      .filter(({ event }) => (!from || event.time >= from) && (!to || event.time.slice(0, 10) <= to))
      .filter(({ text }) => words.every((word) => text.includes(word)))
      .map(({ event }) => event);
    this.turnTo(0);
  }

  private turnTo(start: number): void {
    const { length } = this.matches;
    const page = this.matches.slice(start, start + PAGE_LENGTH);
    this.start = start;
    element('newer').toggleAttribute('disabled', start === 0);
    element('older').toggleAttribute('disabled', start + PAGE_LENGTH >= length);
    const range = length === 0 ? 'None' : `${start + 1} to ${start + page.length} of ${length}`;
    draw(element('shown'), html`${range}, newest first. Only events that a signature vouches for are shown.`);
    draw(element('timeline'), timelineTable(page, this.anchor));
  }
}
