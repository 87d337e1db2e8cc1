import { expect } from 'chai';

import { parseProcstat } from '../../src/system/processes.js';

// These lines were written from procstat(1) and mount(8), and were not recorded on FreeBSD.
const FILES = `
  101 svc               text v r r-------   -       - -   /axiom/env/1/bin/svc
  101 svc                  3 s - rw---n--   1       0 TCP 0 0 *:80 *:0
  102 sh                 cwd v d r-------   -       - -   /home/ann
  103 jailed            root v d r-------   -       - -   /jails/a
  104 other                4 v r r-------   1       0 -   /backup/axiom/env/4/file
`;
const MAPS = '  102   0x800a00000   0x800a10000 r-x   16   16   2   1 CN--- vn /axiom/env/2/lib/lib a.so\n';
const MOUNTS = 'zroot/ROOT\t/\tzfs\trw\t0 0\n/axiom/env/3/usr\t/jails/a/usr\tnullfs\tro\t0 0\n';

describe('the processes of FreeBSD', () => {
  it('use a folder through open files, mapped files and the nullfs mounts of a jail', () => {
    expect(parseProcstat(FILES, MAPS, MOUNTS, '/axiom', /^(.*)\/(env\/\d+)(?:\/|$)/)).to.deep.equal([
      ['env/1', { pid: 101, command: 'svc' }],
      ['env/3', { pid: 103, command: 'jailed' }],
      ['env/2', { pid: 102, command: 'sh' }],
    ]);
  });
});
