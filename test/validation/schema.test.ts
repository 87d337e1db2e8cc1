import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';

import { expect } from 'chai';
import * as z from 'zod';

import { checkEvent, logEvent } from '../../src/events/catalogue.js';
import { expectMany } from '../../src/validation/schema.js';
import { readHistory, RECORDED } from '../support/history/history.js';

const WRONG = [undefined, null, '', 'x\n', -1, 0.5, 2 ** 53, true, [], [null], {}];

/** The value with one member, at any depth, replaced, removed or added. */
function* variantsOf(value) {
  if (typeof value !== 'object' || value === null) return;
  const withMember = (key, member) =>
    Array.isArray(value) ? value.with(Number(key), member) : { ...value, [key]: member };
  if (!Array.isArray(value)) for (const key of ['other', '__proto__', 'constructor']) yield withMember(key, {});
  for (const [key, member] of Object.entries(value))
    for (const other of [...WRONG, ...variantsOf(member)]) yield withMember(key, other);
}

describe('a compiled schema', () => {
  it('gives the same events and the same faults as one that is interpreted', () => {
    const events = readdirSync(RECORDED).flatMap(
      (file) => readHistory(file, readFileSync(join(RECORDED, file))).events,
    );
    const outcome = ({ data, error }) => JSON.stringify(data ?? error.issues);
    z.compile(logEvent(), { strict: true });
    for (const schema of [logEvent(), ...logEvent().options]) expectMany(schema);
    const verdicts = new Set();
    for (const event of new Map(events.map((event) => [event.type, event])).values()) {
      for (const variant of [event, ...variantsOf(event)]) {
        const value = JSON.parse(JSON.stringify(variant));
        const expected = logEvent().safeParse(value, { jitless: true });
        expect(outcome(checkEvent(value))).to.equal(outcome(expected));
        verdicts.add(expected.success);
      }
    }
    expect([...verdicts]).to.have.members([true, false]);
  });
});
