import { readFileSync } from 'node:fs';

import { expect } from 'chai';

import { buildDeb, buildShellDeb } from '../support/deb.js';
import { requires } from '../support/requires.js';
import { expectSound } from '../support/store.js';
import { usePool, ZfsStore } from './pool.js';

describe('configuring on ZFS', () => {
  const pool = usePool();

  it('runs the scripts between two decisions, and leaves nothing behind when one fails', function () {
    requires(this, 'bwrap', 'dpkg-deb', 'bash', 'ldd');
    const store = ZfsStore.on(pool());
    const withScript = (name, text) => buildDeb(name, '1', { scripts: { postinst: `#!/bin/sh\n${text}\n` } });
    const debs = [buildShellDeb(), withScript('app', 'echo made > /made'), withScript('bad', 'exit 1')];
    store.ok('import', '--allow-unsigned', ...debs);
    store.ok('install', 'app', '--env', 'dev');
    store.fails(1, 'script_failed', 'install', 'bad', '--env', 'dev');
    expect(readFileSync(store.path('env/dev/made'), 'utf8')).to.equal('made\n');
    expectSound(store);
  });
});
