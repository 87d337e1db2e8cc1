import { expect } from 'chai';
import fc from 'fast-check';

import { NAME_PATTERN } from '../../src/validation/names.js';
import { parseHistory, unexplainedCommands } from '../../src/zfs/history.js';
import { DatasetNames, escapeName, parseHoldTag, unescapeName } from '../../src/zfs/names.js';
import { failureOf } from '../support/errors.js';

const names = new DatasetNames('tank/axiom');

describe('dataset names', () => {
  it('escapes every valid name reversibly, within what ZFS allows', () => {
    const longest = new DatasetNames(`tank/${'x'.repeat(95)}`);
    const check = (name, generation) => {
      expect(unescapeName(escapeName(name))).to.equal(name);
      expect(longest.generationOf(longest.generation({ name, generation }))).to.deep.equal({ name, generation });
      expect(longest.generation({ name, generation }))
        .to.match(/^tank\/x+\/env\/\w[\w.:-]*$/)
        .and.have.length.below(256);
      expect(longest.snapshot(name))
        .to.match(/^tank\/x+\/store@\w[\w.:-]*$/)
        .and.have.length.below(256);
    };
    fc.assert(fc.property(fc.stringMatching(NAME_PATTERN), fc.integer({ min: 1 }), check), { seed: 7 });
    check(`g${'+'.repeat(127)}`, 2 ** 31);
  });

  it('refuses whatever could be an option, a list, a range or a way out', () => {
    for (const name of ['-r', '..', 'a/../b', 'a,b', 'a%b', '%', 'a@b', 'a#b', 'a b', 'a\n', 'a:b', '']) {
      expect(failureOf(() => names.snapshot(name)).code, name).to.equal('invalid_name');
      expect(failureOf(() => names.generation({ name, generation: 1 })).code, name).to.equal('invalid_name');
    }
    const bases = [
      'tank',
      '-o/x',
      '1tank/x',
      'tank/',
      '/tank/x',
      'tank//x',
      'tank/..',
      'tank/x@s',
      'tank/a,b',
      'tank/%',
    ];
    for (const base of [...bases, 'tank/a b', 'tank/x\n', `tank/${'x'.repeat(96)}`]) {
      expect(failureOf(() => new DatasetNames(base)).code, base).to.equal('invalid_dataset');
    }
    for (const tag of ['-r', '.send', 'a b', ''])
      expect(failureOf(() => parseHoldTag(tag)).code).to.equal('invalid_name');
  });
});

describe("the pool's history", () => {
  const OPEN = 'zfs set readonly=off tank/axiom/store';
  const line = (time, command) => `2026-01-01.${time} ${command} [user 0 (root) on host.example.org:linux]\n`;
  const ours = (id, time, command = OPEN) => ({ id, time: `2026-01-01T${time}.400Z`, command });
  const unexplained = (lines, known = []) =>
    unexplainedCommands(
      parseHistory(`History for 'tank':\n${lines.join('')}\n`),
      known,
      names,
      '2026-01-01T10:00:00.500Z',
    );

  it('names who ran a command that nothing explains', () => {
    expect(unexplained([line('10:00:00', OPEN)])).to.deep.equal([
      { time: '2026-01-01T10:00:00.000Z', command: OPEN, by: '0 (root) on host.example.org:linux' },
    ]);
  });

  it('lets one record explain one command, at its own time', () => {
    const twice = [line('10:00:05', OPEN), line('10:00:06', OPEN)];
    expect(unexplained(twice, [ours('a', '10:00:05'), ours('b', '10:00:05')])).to.have.length(0);
    expect(unexplained(twice, [ours('a', '10:00:05'), ours('a', '10:00:05')])).to.have.length(1);
    expect(unexplained([line('11:00:00', OPEN)], [ours('a', '10:00:05')])).to.have.length(1);
    expect(unexplained([line('10:00:01', OPEN)], [ours('a', '10:00:05')])).to.have.length(1);
  });

  it('judges what reaches the store, and nothing else', () => {
    const reaching = [
      'zfs destroy tank/axiom/store@a%',
      'zfs inherit -r setuid tank',
      'zfs recv -Fd tank',
      'zfs allow bob destroy tank',
      'zfs set a:b=x\ny tank/axiom',
    ];
    const others = [
      'zfs destroy tank/axiom2',
      'zfs snapshot -r tank@daily',
      'zfs send tank/axiom/store@a',
      'zpool scrub tank',
    ];
    const lines = [line('09:59:59', OPEN), ...[...reaching, ...others].map((command) => line('10:00:09', command))];
    expect(unexplained(lines).map(({ command }) => command)).to.deep.equal(reaching);
  });
});
