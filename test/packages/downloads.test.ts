import { spawnSync } from 'node:child_process';
import { chmodSync, existsSync, readFileSync, truncateSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';

import { expect } from 'chai';

import { pack } from '../../src/operations/packages/pack.js';
import { Exclusions } from '../../src/packages/exclusions.js';
import { parseListing } from '../../src/packages/listing.js';
import { parseMetadata } from '../../src/packages/metadata.js';
import { silentReporter } from '../../src/system/reporter.js';
import { cleanEnvironment } from '../support/cli.js';
import { rejectionOf } from '../support/errors.js';
import { requires } from '../support/requires.js';
import { scratch } from '../support/scratch.js';
import { listingOf, makePackage, makeTree, run, saved, stage } from './support.js';

const PROGRAM = '#!/bin/sh\necho works\n';
const SIDECAR = '\0\x05\x16\x07\0\x02\0\0Mac OS X';

const tarOf = (tree, ...flags) => saved(run('tar', ['-cf', '-', ...flags, '-C', tree, '.']));
function zipOf(tree) {
  const path = join(scratch(), 'download');
  run('zip', ['-qry', `${path}.zip`, '.'], { cwd: tree });
  return `${path}.zip`;
}

/** What is not a folder, as `path`, `program*` or `link>target`. */
async function packed(source, options = {}) {
  const warnings = [];
  const reporter = { ...silentReporter, warn: (text) => warnings.push(text) };
  const output = join(scratch(), 'out.tar');
  await pack(reporter, source, { output, describe: { name: 'tool', version: '1' }, ...options });
  const { documents } = await stage(output);
  const paths = parseListing(documents.listing).flatMap(({ type, path, executable, target }) =>
    type === 'dir' ? [] : `${path}${executable ? '*' : ''}${target ? `>${target}` : ''}`,
  );
  return { paths: paths.join(' '), warnings, listing: String(Buffer.from(documents.listing)) };
}
const pathsOf = async (source, options?) => (await packed(source, options)).paths;

describe('packing a download', () => {
  before(function () {
    requires(this, 'zip', 'mkfifo');
  });

  it('links the programs at the top of an archive into bin/, unless it has one', async () => {
    const tree = makeTree({ 'v1/tool_linux': PROGRAM, 'v1/install.sh': PROGRAM, 'v1/README': 'text' });
    for (const archive of [tarOf(tree), zipOf(tree)])
      expect(await pathsOf(archive)).to.equal(
        'README bin/tool>../tool_linux bin/tool_linux>../tool_linux install.sh* tool_linux*',
      );
    expect(await pathsOf(tarOf(makeTree({ top: PROGRAM, 'bin/a': PROGRAM })))).to.equal('bin/a* top*');
  });

  it('makes the programs of a zip executable where it has lost every such bit', async () => {
    const tree = makeTree({ 'bin/tool': PROGRAM, data: 'text' });
    chmodSync(join(tree, 'bin/tool'), 0o644);
    expect(await pathsOf(zipOf(tree))).to.equal('bin/tool* data');
  });

  it('takes a zip of a package directory', async () => {
    const source = makePackage({ 'bin/a': PROGRAM });
    expect((await packed(zipOf(source), { describe: undefined })).listing).to.equal(await listingOf(source));
  });

  it('takes one program, compressed or not, and any one file with a prefix', async () => {
    for (const bytes of [PROGRAM, gzipSync(PROGRAM)])
      expect(await pathsOf(saved(bytes, 'tool-amd64'))).to.equal('bin/tool*');
    expect(await pathsOf(saved('words', 'list.txt'), { prefix: 'share/dict' })).to.equal('share/dict/list.txt');
  });

  it('leaves out what macOS adds, and no file that only has such a name', async () => {
    const files = { '._v1': SIDECAR, 'v1/bin/._a': SIDECAR, 'v1/.DS_Store': 'x', '__MACOSX/v1/._b': SIDECAR };
    const tree = makeTree({ ...files, 'v1/bin/a': PROGRAM, 'v1/._mine': 'text' });
    for (const archive of [tarOf(tree), zipOf(tree)]) expect(await pathsOf(archive)).to.equal('._mine bin/a*');
  });

  it('excludes and prefixes alike in a folder and an archive, and warns of a pattern that matched nothing', async () => {
    const wrapped = makeTree({ 'v1/bin/a': PROGRAM, 'v1/doc/x': '', 'v1/lib/doc/y': '', 'v1/lib/z.a': '' });
    run('mkfifo', [join(wrapped, 'v1/pipe')]);
    for (const source of [join(wrapped, 'v1'), tarOf(wrapped)]) {
      expect((await rejectionOf(packed(source))).hint).to.include('--exclude');
      const { paths, warnings } = await packed(source, { exclude: ['/doc', '*.a', 'pipe', 'kyes'], prefix: 'opt/t' });
      expect(paths).to.equal('opt/t/bin/a* opt/t/lib/doc/y');
      expect(warnings).to.eql(['--exclude kyes matched nothing']);
    }
    expect((await rejectionOf(packed(tarOf(wrapped), { exclude: ['v*'] }))).message).to.include('leaves nothing');
  });

  it('reads patterns as a shell does', () => {
    const matches = (pattern, path) => new Exclusions([pattern]).has(path);
    const hits = { 'a/': 'x/a/b', './a/*.c': 'a/b.c', 'a/**/c': 'a/c', 'f[0-9]?': 'f1é', '[!a]+(': 'b+(', '\\*': '*' };
    const misses = { a: 'ab', './a': 'x/a', 'a*c': 'a/c', 'a.c': 'abc', '[z-a]': 'm', '\\*': 'a', '': 'a' };
    for (const [pattern, path] of Object.entries(hits)) expect(matches(pattern, path), pattern).to.equal(true);
    for (const [pattern, path] of Object.entries(misses)) expect(matches(pattern, path), pattern).to.equal(false);
  });

  it('reads the forms that GNU tar writes', async () => {
    const tree = makeTree({ 'bin/a': PROGRAM, holes: 'start' });
    truncateSync(join(tree, 'holes'), 100_000);
    writeFileSync(join(tree, 'holes'), 'end', { flag: 'a' });
    const { listing } = await packed(tree);
    for (const flags of [
      ['-g', join(scratch(), 'snapshot')],
      ['--format=posix', '-g', join(scratch(), 'snapshot')],
      ['--label', 'Backup/1'],
      ['--format=v7'],
      ['--format=oldgnu', '-S'],
      ['--format=posix', '-S', '--sparse-version=0.0'],
      ['--format=posix', '-S', '--sparse-version=0.1'],
    ])
      expect((await packed(tarOf(tree, ...flags))).listing, flags.join(' ')).to.equal(listing);
  });

  it('warns of an archive with no end marker, and refuses one that stops inside a member', async () => {
    const whole = run('tar', ['-cf', '-', '-C', makeTree({ 'bin/a': PROGRAM }), 'bin/a']);
    const { paths, warnings } = await packed(saved(whole.subarray(0, 1024)));
    expect([paths, warnings.join()]).to.eql([
      'bin/a*',
      'the archive has no end marker: if it was cut off, files are missing',
    ]);
    expect((await rejectionOf(packed(saved(whole.subarray(0, 520))))).code).to.equal('invalid_archive');
    const own = run('tar', ['-cf', '-', '-b', '1', '-C', makePackage(), '.']);
    expect((await rejectionOf(stage(saved(own.subarray(0, -1024))))).code).to.equal('invalid_archive');
  });

  it('names what it cannot take', async () => {
    const kinds = {
      '': 'empty',
      '\n<!DOCTYPE html>': 'web page',
      '\xed\xab\xee\xdb': 'RPM',
      MZ: 'Windows',
      text: 'not a tar',
    };
    for (const [start, name] of Object.entries(kinds)) {
      const { code, message } = await rejectionOf(packed(saved(Buffer.from(start, 'latin1'))));
      expect([code, message.includes(name)], name).to.eql(['invalid_archive', true]);
    }
  });

  it('writes an output whose name is as long as a name can be', async () => {
    for (const name of ['x'.repeat(242), 'x'.repeat(255), `x${'é'.repeat(127)}`]) {
      const output = join(scratch(), name);
      await pack(silentReporter, makePackage(), { output });
      expect(existsSync(output)).to.equal(true);
    }
  });

  it('reads standard input, and records what the package provides', async () => {
    const output = join(scratch(), 'out.tar');
    const args = [
      'pack',
      '-',
      '--name',
      'tool',
      '--version',
      '1',
      '--provides',
      'awk',
      '--provides',
      'sh@1.2',
      '-o',
      output,
    ];
    const fed = (input) =>
      spawnSync(new URL('../../bin/run.js', import.meta.url).pathname, args, { input, env: cleanEnvironment() });
    expect(String(fed('').stderr)).to.include('standard input: it is empty');
    expect(fed(readFileSync(zipOf(makeTree({ 'bin/a': PROGRAM })))).status).to.equal(0);
    const { documents, directory } = await stage(output);
    expect(parseMetadata(documents).provides).to.have.length(2).and.include('awk');
    expect(readFileSync(join(directory, 'root/bin/a'), 'utf8')).to.equal(PROGRAM);
  });
});
