import { expect } from 'chai';

import { isAfter, parseWhen } from '../../src/validation/when.js';
import { failureOf } from '../support/errors.js';

const NOW = new Date('2026-03-31T10:20:30.400Z');
const parse = (text) => parseWhen(text, '--at', NOW);

describe('WHEN', () => {
  it('reads digits as a sequence number', () => {
    expect(['0', ' 42 '].map(parse)).to.deep.equal([{ seq: 0 }, { seq: 42 }]);
  });

  for (const [text, time] of Object.entries({
    '2026-03-01': '2026-03-01T00:00:00Z',
    '2026/3/1 9:05': '2026-03-01T09:05:00Z',
    '2026-03-01 14:30:15Z': '2026-03-01T14:30:15Z',
    '2026-03-01T14:30:15.25+01:00': '2026-03-01T13:30:15.250Z',
    '2026-03-01 14:30 -0530': '2026-03-01T20:00:00Z',
    '2026-03-01 14:30 UTC+2': '2026-03-01T12:30:00Z',
    '2026-03-01 14:30 +11': '2026-03-01T03:30:00Z',
    '1 March 2026': '2026-03-01T00:00:00Z',
    '01-Mar-2026 12:15 AM': '2026-03-01T00:15:00Z',
    'Sept. 2nd, 2026 at 2:30pm': '2026-09-02T14:30:00Z',
    ' 3  Days ago': '2026-03-28T10:20:30.400Z',
    'a month ago': '2026-02-28T10:20:30.400Z',
    today: '2026-03-31T00:00:00Z',
  })) {
    it(`reads "${text}"`, () => expect(parse(text)).to.deep.equal({ time: new Date(time), now: NOW }));
  }

  for (const text of ['01/02/2026', '1.2.26', '2026-03-01 14:30 CST', '14:30']) {
    it(`refuses "${text}" as ambiguous`, () => {
      expect(failureOf(() => parse(text)))
        .to.include({ code: 'invalid_time' })
        .and.have.property('message')
        .that.includes('ambiguous');
    });
  }

  for (const text of ['', '-1', '2026-02-30', '2026-03-01 13:00 pm', '1 Smarch 2026', '3 days', '1969-12-31']) {
    it(`refuses "${text}"`, () => expect(failureOf(() => parse(text)).exit).to.equal(2));
  }

  it('includes the event at the very moment', () => {
    const event = { seq: 5, time: '2026-03-01T14:30:15.600Z' };
    const moments = ['4', '5', '2026-03-01 14:30:15.599', '2026-03-01 14:30:15.6'];
    expect(moments.map((text) => isAfter(event, parse(text)))).to.deep.equal([true, false, true, false]);
  });
});
