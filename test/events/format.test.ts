import { readFileSync } from 'node:fs';

import { expect } from 'chai';

import { logEvent } from '../../src/events/catalogue.js';

const read = (path) => readFileSync(new URL(`../../${path}`, import.meta.url), 'utf8');

/** The quoted words in one column of the table under a heading of docs/log-format.md. */
function column(heading, at) {
  const [section] = read('docs/log-format.md').split(`\n## ${heading}\n`)[1].split('\n## ');
  const cells = section.split('\n').flatMap((line) => (line.startsWith('|') ? line.split('|')[at + 1] : []));
  return cells.flatMap((cell) => [...cell.matchAll(/`(.+?)`/g)].map(([, word]) => word));
}

describe("the log's specification", () => {
  it('lists every type of event, and no other', () => {
    expect(column('Event types', 1)).to.have.members(logEvent().options.map(({ shape }) => shape.type.value));
  });

  it('lists every finding, and no other', () => {
    const [union] = /FindingCode =[^;]*/.exec(read('src/audit/log/findings.ts'));
    expect(column('Findings', 0)).to.have.members([...union.matchAll(/'(\w+)'/g)].map(([, code]) => code));
  });
});
