// Runs the commands of the tutorial and the README as they are written, in a scratch folder that stands for `/`.
import { execFileSync, spawnSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { existsSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';

import { expect } from 'chai';

import { shellQuote } from '../../src/validation/text.js';
import { requiresNamespaces } from '../operations/environments/support.js';
import { APT_TOOLS, AptRepository, HOUR, stopGpg } from '../support/apt-repository.js';
import { BIN, cleanEnvironment, NOBODY } from '../support/cli.js';
import { buildShellDeb } from '../support/deb.js';
import { isRoot, requires } from '../support/requires.js';
import { scratch } from '../support/scratch.js';

/** The commands under each heading of a page: all of an `sh` block, and the lines of a `console` block that have a prompt. */
function commandsOf(page) {
  const sections = readFileSync(new URL(`../../${page}`, import.meta.url), 'utf8').split(/^## /m);
  const scripts = sections.map((section) => {
    const blocks = [...section.matchAll(/^```(sh|console)\n(.*?)^```/gms)];
    const commands = blocks.flatMap(([, kind, text]) => (kind === 'sh' ? text : text.match(/(?<=^\$ ).*/gm)));
    return [section.split('\n')[0], commands.join('\n')];
  });
  return new Map(scripts.filter(([, script]) => script !== ''));
}

/** It says which version it is. As a web server, it prints the page that it would serve. */
const python = (version) => ({
  files: {
    'usr/bin/python3': `#!/bin/sh
echo "python ${version}: $*"
for last; do :; done
if [ "$1" = -m ]; then cat "$last/index.html"; fi
`,
  },
});

function makeRepository() {
  const repository = new AptRepository();
  const shell = readFileSync(buildShellDeb('cat', 'sleep'));
  repository.add('git').add('python3', '1.0', python('1.0'));
  repository.add('python3-yaml', '1.0', { fields: { Depends: 'python3' }, files: { 'usr/lib/yaml.py': '' } });
  writeFileSync(repository.debPath('shell', '1'), shell);
  repository.stanzas.push({
    Package: 'shell',
    Version: '1',
    Architecture: 'all',
    Essential: 'yes',
    Filename: 'pool/shell_1.deb',
    Size: shell.length,
    SHA256: createHash('sha256').update(shell).digest('hex'),
  });
  return repository.publish({ date: new Date(Date.now() - HOUR) });
}

/** A host whose apt sources name only this repository. Its user is never root, and owns the store. */
function makeHost(repository) {
  const top = scratch();
  const files = {
    'etc/apt/sources.list': `deb [signed-by=${repository.keyring}] ${repository.url} stable main\n`,
    'bin/axiom': `#!/bin/sh
case "$*" in *--from-host*) set -- "$@" --apt-dir ${top}/etc/apt --yes ;; esac
exec ${shellQuote(process.execPath)} ${shellQuote(BIN)} "$@"`,
    'bin/sudo': '#!/bin/sh\nexec "$@"',
    // Starting the service runs its unit's command to the end, and curl shows what that printed.
    'bin/systemctl': `#!/bin/sh
case "$1" in enable | *restart)
  cd / && sh -c "$(sed -n 's/^ExecStart=//p' ${top}/etc/systemd/system/web.service)" >${top}/served
esac`,
    'bin/curl': `#!/bin/sh\ncat ${top}/served`,
  };
  for (const folder of ['etc/apt', 'etc/systemd/system', 'etc/cron.daily', 'bin', 'home'])
    mkdirSync(join(top, folder), { recursive: true });
  for (const [path, text] of Object.entries(files)) writeFileSync(join(top, path), text, { mode: 0o755 });
  if (isRoot) execFileSync('chown', ['-R', `${NOBODY.uid}:${NOBODY.gid}`, top]);

  const home = join(top, 'home');
  const env = cleanEnvironment({ AXIOM_ROOT: join(top, 'axiom'), HOME: home, PATH: `${top}/bin:${process.env.PATH}` });
  const run = (commands, expected = 0) => {
    const script = commands.replace(/(?<![\w./])\/(?=(axiom|etc|srv)\b)/g, `${top}/`);
    const options = { cwd: home, env, encoding: 'utf8', ...(isRoot && NOBODY) };
    const { status, stdout, stderr } = spawnSync('bash', ['-ec', script], options);
    expect(status, `${script}\n${stdout}${stderr}`).to.equal(expected);
    return stdout;
  };
  return { home, run, served: () => readFileSync(join(top, 'served'), 'utf8') };
}

describe('the first steps in the manual', () => {
  before(function () {
    requires(this, ...APT_TOOLS, 'bash');
    requiresNamespaces(this);
  });
  after(stopGpg);

  it('lead through the tutorial, from no store to an audit', () => {
    const repository = makeRepository();
    const { home, run, served } = makeHost(repository);
    const steps = commandsOf('docs/tutorial.md');
    const follow = (heading) => {
      const output = run(steps.get(heading));
      steps.delete(heading);
      return output;
    };

    follow('1. Make a store');
    expect(follow('2. Install software')).to.match(/added +python3-yaml/);
    expect(follow('3. Run it')).to.include('python 1.0: -c import yaml').and.include('python 1.0: --version');
    expect(follow('4. Run a service')).to.match(/python 1.0: -m http.server .*\nHello/);

    repository.add('python3', '1.1', python('1.1')).publish();
    follow('5. Upgrade every night');
    expect(served()).to.match(/^python 1.1.*\nHello/);
    expect(JSON.parse(run('axiom log --type audit.recorded --json'))).to.have.length(1);

    follow('6. Roll back');
    expect(served()).to.match(/^python 1.0.*\nHello/);

    expect(follow('7. Audit')).to.include('No findings').and.include('0 events lie past the last anchor');
    expect(existsSync(join(home, 'audit.html'))).to.equal(true);
    expect([...steps.keys()]).to.deep.equal([]);

    // A night on which the upgrade fails still records its audit, and the job fails.
    writeFileSync(repository.path('InRelease'), 'not signed');
    expect(run('/etc/cron.daily/axiom', 3)).to.include('The verdict is recorded');
  });

  it("run Debian's software and verify the log, in the README", () => {
    const { run } = makeHost(makeRepository());
    const steps = commandsOf('README.md');
    expect(run(steps.get('Use it'))).to.include('python 1.0: -c import yaml');
    expect(run(steps.get('Prove it')))
      .to.include('Verified')
      .and.include('0 events lie past the last anchor');
  });
});
