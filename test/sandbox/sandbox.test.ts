import { chmodSync, existsSync, mkdirSync, readdirSync, statSync, writeFileSync } from 'node:fs';
import { constants, tmpdir } from 'node:os';
import { dirname, join } from 'node:path';

import { expect } from 'chai';

import { inBuildArea } from '../../src/build/build-area.js';
import { Transcript } from '../../src/build/transcript.js';
import { silentReporter } from '../../src/system/reporter.js';
import { processesNaming } from '../build/fixtures.js';
import { rejectionOf } from '../support/errors.js';
import { isRoot, requires } from '../support/requires.js';
import { scratch } from '../support/scratch.js';
import { serveHttp } from '../support/tls.js';

const OPTIONS = { secrets: [], hidden: [], timeoutMs: 60_000, verbose: false, reporter: silentReporter };
const shell = (script, task = {}) => ({ command: ['/bin/sh', '-c', script], ...task });

async function ask(script, task = {}, options = {}) {
  const { status, answer } = await inBuildArea({ ...OPTIONS, ...options }, (shop) => shop.ask(shell(script, task)));
  return { status, text: answer.toString() };
}

describe('the bubblewrap sandbox', () => {
  before(function () {
    requires(this, 'bwrap');
  });

  it('runs without privileges, and as a uid of its own under root', async () => {
    const { text } = await ask('id -u; grep -E "^(CapEff|NoNewPrivs)" /proc/self/status');
    expect(text).to.match(/^1000\nCapEff:\s+0+\nNoNewPrivs:\s+1\n$/);
    await inBuildArea(OPTIONS, async (area) => {
      const output = await area.build(shell('touch /output/file'));
      expect(statSync(join(output, 'file')).uid).to.equal(isRoot ? 60900 : process.getuid());
      expect(statSync(dirname(output)).mode & 0o777).to.equal(0o700);
    });
  });

  it("is denied the kernel's keyrings", async function () {
    requires(this, 'cc');
    // KEYCTL_GET_KEYRING_ID of its own thread's keyring. Without the filter the answer is ENOKEY.
    const program = `#include <errno.h>
      #include <sys/syscall.h>
      #include <unistd.h>
      int main(void) { return syscall(SYS_keyctl, 0, -1, 0) < 0 ? errno : 0; }`;
    expect((await ask(`echo '${program}' | cc -xc - && ./a.out; echo $?`)).text).to.equal(`${constants.errno.EPERM}\n`);
  });

  it("passes on none of the caller's environment", async () => {
    process.env.AXIOM_TEST_SECRET = 'hush';
    const { text } = await ask('env; cat /proc/[0-9]*/environ').finally(() => delete process.env.AXIOM_TEST_SECRET);
    expect(text).to.include('OUTPUT=/output').and.not.include('hush');
  });

  it('shows the system and its mounts, and nothing else', async () => {
    const { text } = await ask('ls -d /* /etc/*');
    const allowed =
      /^\/(s?bin|lib.*|usr|dev|proc|tmp|build|etc(\/(alternatives|ld.so.cache|os-release|passwd|group|hosts))?)$/;
    expect(text.split('\n').filter((path) => path && !allowed.test(path))).to.deep.equal([]);
    expect(text).to.include('/usr\n');
  });

  it('lets a job write only to its own folders', async () => {
    const shared = scratch();
    chmodSync(shared, 0o777);
    const script = 'for at in / /etc /usr /usr/bin /dev /shared /build /tmp; do touch $at/new && echo $at; done';
    const { text } = await ask(script, { mounts: [{ from: shared, to: '/shared' }] });
    expect(text).to.equal('/build\n/tmp\n');
    expect(readdirSync(shared)).to.deep.equal([]);
  });

  it('covers secrets that lie inside a mount, whatever their modes', async () => {
    const tree = scratch();
    mkdirSync(join(tree, 'keys'));
    for (const file of ['signer.priv', 'keys/other.priv', 'Makefile']) writeFileSync(join(tree, file), `${file}\n`);
    const secrets = [join(tree, 'signer.priv'), join(tree, 'keys'), join(tree, 'keys/other.priv'), '/no/such/key'];
    const script = 'cd /tree; cat signer.priv keys/other.priv Makefile';
    const task = { mounts: [{ from: tree, to: '/tree' }] };
    expect((await ask(script, task)).text).to.equal('signer.priv\nkeys/other.priv\nMakefile\n');
    expect((await ask(script, task, { secrets })).text).to.equal('Makefile\n');
  });

  it('reaches a mount below a folder that only the caller can enter', async () => {
    const home = scratch();
    mkdirSync(join(home, 'ports'), { mode: 0o755 });
    writeFileSync(join(home, 'ports/file'), 'seen');
    chmodSync(home, 0o700);
    expect((await ask('cat /tree/file', { mounts: [{ from: join(home, 'ports'), to: '/tree' }] })).text).to.equal(
      'seen',
    );
  });

  it("cannot reach a server on the host's loopback", async function () {
    requires(this, '/bin/bash');
    const server = await serveHttp((_, response) => response.end('hello'));
    expect(await (await fetch(`${server.url}/outside`)).text()).to.equal('hello');
    const { status } = await ask(`/bin/bash -c 'exec 3<>/dev/tcp/127.0.0.1/${new URL(server.url).port}'`);
    await server.close();
    expect(status).to.equal(1);
    expect(server.requests).to.deep.equal(['/outside']);
  });

  it('leaves no process behind, when a job ends and when it is stopped', async () => {
    const marker = `987.${process.pid}`;
    const daemon = `setsid sleep ${marker} >/dev/null 2>&1 & sleep 0.1`;
    await inBuildArea({ ...OPTIONS, timeoutMs: 1500 }, async (area) => {
      await area.ask(shell(daemon), 60_000);
      expect(processesNaming(marker)).to.deep.equal([]);
      const error = await rejectionOf(area.build(shell(`trap '' TERM; ${daemon}; sleep ${marker}`)));
      expect(error).to.include({ code: 'build_timeout', exit: 5 });
      expect(processesNaming(marker)).to.deep.equal([]);
    });
  });

  it('stops a query that never stops printing', async () => {
    expect((await rejectionOf(ask('yes'))).code).to.equal('build_answer_too_large');
  });

  it('removes its folder, whatever a job did to it', async () => {
    const outside = scratch();
    writeFileSync(join(outside, 'kept'), '');
    const script = `for at in /build /output; do cd $at; ln -s ${outside} link; mkdir -p a/b; mkfifo a/f; chmod 0 a/b a .; done`;
    const output = await inBuildArea(OPTIONS, (area) => area.build(shell(script)));
    expect(output.startsWith(tmpdir())).to.equal(true);
    expect(existsSync(dirname(output))).to.equal(false);
    expect(readdirSync(outside)).to.deep.equal(['kept']);
  });
});

describe("a build's transcript", () => {
  it('turns control sequences into text, and joins characters split between chunks', () => {
    const transcript = new Transcript();
    const bytes = Buffer.from('\x1b]0;title\x07é\r\nover\rwritten');
    for (const byte of bytes) transcript.add('stdout', Buffer.of(byte));
    expect(transcript.end()).to.deep.equal(['\\u001b]0;title\\u0007é', 'over\\u000dwritten']);
  });

  it('keeps a bounded amount', () => {
    const transcript = new Transcript();
    for (let line = 0; line < 100; line++) transcript.add('stdout', Buffer.from(`${line}\n`));
    for (let chunk = 0; chunk < 100; chunk++) transcript.add('stderr', Buffer.alloc(65536, 'x'));
    const lines = transcript.end();
    expect(lines).to.have.length(30);
    expect(lines.at(-2)).to.equal('99');
    expect(lines.at(-1)).to.have.length(1000);
  });
});
