import { readFileSync } from 'node:fs';

import { expect } from 'chai';

import { verifiedReplay } from '../../../src/audit/log/replay-store.js';
import { canonicalBytes } from '../../../src/events/canonical-json.js';
import { environmentRules } from '../../../src/rules/events/environments.js';
import { Layout } from '../../../src/store/layout.js';
import { Store } from '../../../src/store/store.js';
import { silentReporter } from '../../../src/system/reporter.js';
import { buildDeb, buildShellDeb } from '../../support/deb.js';
import { QuickStore } from '../../support/quick.js';
import { requires } from '../../support/requires.js';

const script = (text) => `#!/bin/sh\nset -e\n${text}\n`;

describe('configuring with dpkg', () => {
  let store;
  const read = (path) => readFileSync(store.path('env/dev', path), 'utf8');

  before(async function () {
    requires(this, 'bwrap', 'dpkg', 'dpkg-deb', 'bash', 'ldd');
    store = await QuickStore.create();
    // dpkg looks for these programs, and does not run them to configure.
    const unused = ['tar', 'diff', 'dpkg-deb', 'ldconfig', 'start-stop-daemon'];
    const files = Object.fromEntries(unused.map((name) => [`usr/bin/${name}`, script('exit 1')]));
    const preinst = script('dpkg-divert --add --rename --divert /usr/bin/tool.real /usr/bin/tool');
    await store.ok(
      'import',
      '--allow-unsigned',
      buildShellDeb('rm', 'cp', 'mkdir', 'dpkg', 'dpkg-divert', 'dpkg-trigger'),
      buildDeb('dpkg', '1', { files, fields: { Essential: 'yes' } }),
      buildDeb('index', '1', { scripts: { triggers: 'interest reindex\n', postinst: script('echo $1 $2 >> /calls') } }),
      buildDeb('tool', '1', {
        fields: { Depends: 'index' },
        files: { 'usr/bin/tool': 'real' },
        scripts: { postinst: script('dpkg-trigger reindex') },
      }),
      buildDeb('wrapper', '1', { files: { 'usr/bin/tool': 'wrapper' }, scripts: { preinst } }),
      buildDeb('bad', '1', { scripts: { postinst: script('echo no luck; exit 7') } }),
    );
    await store.ok('install', 'tool', 'wrapper', '--env', 'dev');
  });

  it('runs triggers, and puts a diverted file under its other name', () => {
    expect(read('calls')).to.equal('configure\ntriggered reindex\n');
    expect([read('usr/bin/tool'), read('usr/bin/tool.real')]).to.eql(['wrapper', 'real']);
    expect(read('var/lib/dpkg/status').match(/^Status: .*/gm)).to.eql(Array(5).fill('Status: install ok installed'));
  });

  it('names the script that failed', async () => {
    const { message } = await store.fails(1, 'script_failed', 'install', 'bad', 'tool', '--env', 'bad');
    expect(message).to.match(/^the postinst script of bad failed with status 7\. Its last lines: .*no luck$/);
  });

  it("has the verifier refuse a generation with another lock's configured package, or any other extra", async () => {
    await store.ok('install', 'index', '--env', 'small');
    const opened = new Store(new Layout(store.path()));
    try {
      const { state, blob } = await verifiedReplay(opened, { reporter: silentReporter });
      const [large, small] = store.events().filter(({ type }) => type === 'env.realized');
      const lockOf = ({ data }) => JSON.parse(Buffer.from(blob(data.blobs.lock)));
      const judge = (last) => {
        const lock = canonicalBytes([...lockOf(small).slice(0, -1), last]);
        const data = { ...small.data, generation: 2, blobs: { ...small.data.blobs, lock: 'forged' } };
        const context = { state, blob: (digest) => (digest === 'forged' ? lock : blob(digest)) };
        return environmentRules['env.realized']({ ...small, data }, context);
      };
      expect(judge(lockOf(small).at(-1))).to.equal(undefined);
      expect(judge(lockOf(large).at(-1))).to.include('its packages are not what profile small was resolved to');
      expect(judge(lockOf(large)[1])).to.include('its packages are not what profile small was resolved to');
    } finally {
      opened.close();
    }
  });
});
