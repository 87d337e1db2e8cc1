import { expect } from 'chai';
import fc from 'fast-check';

import { LinesByEvent } from '../../src/projections/lines-by-event.js';
import { Table } from '../../src/projections/table.js';

describe('a table of lines by event', () => {
  it('answers as a plain table does', () => {
    const row = fc.tuple(
      fc.oneof(fc.constant(1), fc.integer({ min: 1, max: 600 })),
      fc.constantFrom('', '1 2', ' 3 \u2028\r'),
    );
    const property = fc.property(fc.array(row, { maxLength: 30 }), (rows) => {
      const tables = [new LinesByEvent(), new Table()];
      let seq = -1;
      for (const [step, line] of rows) {
        seq += step;
        for (const table of tables) table.put(String(seq), line);
      }
      const [packed, plain] = tables.map((table) => ({
        found: Array.from({ length: seq + 300 }, (_, at) => table.get(String(at))),
        written: [...table.written()],
        entries: table.entries('1'),
      }));
      expect(packed).to.deep.equal(plain);
    });
    fc.assert(property, { seed: 21, numRuns: 50 });
  });

  it('refuses a row that it could not give back, or that could pass for another', () => {
    const table = new LinesByEvent();
    table.put('1000', 'a');
    expect(() => table.put('5', 'b')).to.throw('cannot be kept');
    expect(() => table.put('1001', 'b\n1002 c')).to.throw('cannot be kept');
  });
});
