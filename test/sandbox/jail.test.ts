// A jail cannot run here. These tests fix what FreeBSD's programs are asked to do, and in what order.
import { spawn } from 'node:child_process';
import { existsSync, readdirSync, readFileSync, readlinkSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';

import { expect } from 'chai';

import { jail } from '../../src/sandbox/jail.js';
import { rejectionOf } from '../support/errors.js';
import { scratch } from '../support/scratch.js';

function rehearse({ script = 'exit 7', timeoutMs = 60_000, fails = () => false } = {}) {
  const [parent, work, tree] = [scratch(), scratch(), scratch()];
  writeFileSync(join(tree, 'signer.priv'), '');
  const calls = [];
  const seen = {};
  const record = (command) => {
    const line = command
      .join(' ')
      .replaceAll(new RegExp(`${parent}/axiom-jail-\\w+`, 'g'), 'JAIL')
      .replace(/axiom_[0-9a-f]{12}/, 'NAME')
      .replace(work, 'WORK')
      .replace(tree, 'TREE');
    calls.push(line);
    return line;
  };
  const host = {
    run(command) {
      if (command[0].endsWith('pwd_mkdb')) {
        seen.accounts = readFileSync(command.at(-1), 'utf8');
        seen.local = readlinkSync(join(dirname(command[3]), 'usr/local'));
      }
      if (fails(record(command))) throw new Error('refused');
    },
    start(command) {
      record(command);
      return spawn('/bin/sh', ['-c', script], { stdio: ['ignore', 'pipe', 'pipe'] });
    },
  };
  const status = jail(parent, host).run({
    command: ['make', 'stage'],
    environment: { PATH: '/bin', HOME: '/build' },
    mounts: [
      { from: tree, to: '/usr/ports' },
      { from: work, to: '/build', writable: true },
    ],
    hidden: [join(tree, 'signer.priv')],
    timeoutMs,
    onOutput: () => undefined,
  });
  return { status, calls, parent, seen };
}

const targetsOf = (calls, program) =>
  calls.filter((call) => call.startsWith(`/sbin/${program} `)).map((call) => call.split(' ').at(-1));

describe('the jail', () => {
  it('is set up, entered and taken down with exactly these commands', async () => {
    const { status, calls, parent, seen } = rehearse();
    expect(await status).to.equal(7);
    const system = [
      ...['/bin', '/sbin', '/lib', '/libexec', '/usr/bin', '/usr/sbin', '/usr/lib', '/usr/lib32', '/usr/libexec'],
      ...['/usr/libdata', '/usr/include', '/usr/share'],
    ].filter((path) => existsSync(path));
    expect(calls).to.deep.equal([
      '/usr/sbin/pwd_mkdb -p -d JAIL/root/etc JAIL/root/etc/master.passwd',
      ...system.map((path) => `/sbin/mount -t nullfs -o ro,nosuid ${path} JAIL/root${path}`),
      '/sbin/mount -t nullfs -o ro,nosuid TREE JAIL/root/usr/ports',
      '/sbin/mount -t nullfs -o rw,nosuid WORK JAIL/root/build',
      '/sbin/mount -t nullfs -o ro,nosuid JAIL/mask-0 JAIL/root/usr/ports/signer.priv',
      '/usr/sbin/jail -c name=NAME path=JAIL/root host.hostname=build persist vnet=new ' +
        'enforce_statfs=2 children.max=0 securelevel=3 allow.noset_hostname mount.devfs devfs_ruleset=4 mount.fdescfs',
      '/usr/sbin/jexec NAME /sbin/ifconfig lo0 inet 127.0.0.1/8 up',
      '/usr/sbin/jexec -U nobody NAME /usr/bin/env -i PATH=/bin HOME=/build ' +
        '/bin/sh -c cd /build && exec "$@" sandbox make stage',
      '/usr/sbin/jail -r NAME',
      ...['/dev/fd', '/dev', '/usr/ports/signer.priv', '/build', '/usr/ports', ...system.toReversed()].map(
        (path) => `/sbin/umount JAIL/root${path}`,
      ),
    ]);
    expect(seen.local).to.equal('/deps/usr/local');
    expect(seen.accounts).to.match(/^root:\*:0:0:[^]*\nwww:\*:80:80:[^]*\nnobody:\*:65534:65534:.*\n$/);
    for (const line of seen.accounts.trimEnd().split('\n')) expect(line.split(':')).to.have.length(10);
    expect(readdirSync(parent)).to.deep.equal([]);
  });

  it('runs nothing, and undoes its mounts, where it cannot be created', async () => {
    const { status, calls, parent } = rehearse({ fails: (call) => call.includes('jail -c') });
    expect((await rejectionOf(status)).code).to.equal('sandbox_unavailable');
    expect(calls.join('\n')).to.not.include('jexec');
    expect(targetsOf(calls, 'umount')).to.deep.equal(targetsOf(calls, 'mount').toReversed());
    expect(readdirSync(parent)).to.deep.equal([]);
  });

  it('is removed at the time limit', async () => {
    const { status, calls } = rehearse({ script: 'exec sleep 600', timeoutMs: 20 });
    expect((await rejectionOf(status)).code).to.equal('build_timeout');
    expect(calls.filter((call) => call === '/usr/sbin/jail -r NAME')).to.have.length(1);
  });

  for (const step of ['umount JAIL/root/build', 'jail -r']) {
    it(`deletes nothing, and gives no result, if ${step} fails`, async () => {
      const { status, parent } = rehearse({ fails: (call) => call.includes(step) });
      expect((await rejectionOf(status)).code).to.equal('sandbox_not_removed');
      expect(readdirSync(parent)).to.have.length(1);
    });
  }
});
