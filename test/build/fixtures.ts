import { execFileSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { cpSync, mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';

import { scratch } from '../support/scratch.js';

export const sha256 = (bytes) => createHash('sha256').update(bytes).digest('hex');

export function writeFiles(folder, files) {
  for (const [path, text] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, path)), { recursive: true });
    writeFileSync(join(folder, path), text);
  }
  return folder;
}

/** Writes a release tarball with one enclosing folder, and returns its bytes. */
export function writeTarball(path, top, files) {
  const parent = scratch();
  writeFiles(join(parent, top), files);
  mkdirSync(dirname(path), { recursive: true });
  execFileSync('tar', ['-czf', path, '-C', parent, top]);
  return readFileSync(path);
}

/** Writes a recipe in a folder of its own. `files` become its source archive. */
export function writeRecipe({ files, ...fields }) {
  const folder = scratch();
  const source = files && {
    path: 'source.tar.gz',
    sha256: sha256(writeTarball(join(folder, 'source.tar.gz'), 'source-1.0', files)),
  };
  writeFileSync(join(folder, 'recipe.yaml'), JSON.stringify({ name: 'tool', version: '1.0', source, ...fields }));
  return join(folder, 'recipe.yaml');
}

/** Adds a port. `files` become its distfile, with a true distinfo. */
export function writePort(tree, origin, lines, files?) {
  const name = origin.split('/')[1];
  const head = [`PORTNAME=${name}`, 'DISTVERSION=1.0', `COMMENT=The ${name} port`, ...(files ? [] : ['DISTFILES='])];
  writeFiles(join(tree, origin), { Makefile: [...head, ...lines, '.include <bsd.port.mk>', ''].join('\n') });
  if (!files) return;
  const distfile = `${name}-1.0.tar.gz`;
  const bytes = writeTarball(join(tree, 'distfiles', distfile), `${name}-1.0`, files);
  const distinfo = `TIMESTAMP = 1700000000\nSHA256 (${distfile}) = ${sha256(bytes)}\nSIZE (${distfile}) = ${bytes.length}\n`;
  writeFiles(join(tree, origin), { distinfo });
}

export function emptyPortsTree() {
  const tree = scratch();
  cpSync(new URL('../fixtures/ports', import.meta.url), tree, { recursive: true });
  return tree;
}

/** A C library, a program with two flavors that links to it, and a tool that only the program's build needs. */
export function portsTree() {
  const tree = emptyPortsTree();
  writePort(
    tree,
    'devel/libgreet',
    [
      ...['PORTREVISION=2', 'LICENSE=MIT APACHE20', 'LICENSE_COMB=dual', 'CATEGORIES=devel'],
      'do-build:\n\tcd ${WRKSRC} && cc -shared -fPIC -Wl,-soname,libgreet.so.1 -o libgreet.so.1 greet.c',
      'do-install:\n\tcd ${STAGEDIR}${PREFIX} && mkdir lib include && cp ${WRKSRC}/libgreet.so.1 lib && cp ${WRKSRC}/greet.h include',
      '\tln -s ${PREFIX}/lib/libgreet.so.1 ${STAGEDIR}${PREFIX}/lib/libgreet.so',
    ],
    {
      'greet.h': 'void greet(const char *who);\n',
      'greet.c': '#include <stdio.h>\nvoid greet(const char *who) { printf("Hello, %s\\n", who); }\n',
    },
  );
  writePort(tree, 'devel/quote', [
    `do-install:\n\tcd \${STAGEDIR}\${PREFIX}/bin && printf '#!/bin/sh\\necho \\\\"$$1\\\\"\\n' > quote && chmod +x quote`,
  ]);
  writePort(
    tree,
    'misc/greeter',
    [
      ...['FLAVORS=world moon', 'PKGNAMESUFFIX=${FLAVOR:Mmoon:S/moon/-moon/}', 'WWW=https://example.org/greeter'],
      ...['LIB_DEPENDS=libgreet.so:devel/libgreet', 'BUILD_DEPENDS=quote>=1.0:${PORTSDIR}/devel/quote'],
      'do-build:\n\tcd ${WRKSRC} && cc -DWHO=$$(quote ${FLAVOR}) -I${LOCALBASE}/include main.c -L${LOCALBASE}/lib -lgreet -o greeter',
      'do-install:\n\tcp ${WRKSRC}/greeter ${STAGEDIR}${PREFIX}/bin',
    ],
    { 'main.c': '#include <greet.h>\nint main(void) { greet(WHO); return 0; }\n' },
  );
  return tree;
}

export function commitAll(tree) {
  const git = (...args) =>
    execFileSync('git', ['-c', 'user.name=Test', '-c', 'user.email=test@example.org', ...args], {
      cwd: tree,
      env: { PATH: process.env.PATH },
      encoding: 'utf8',
    });
  git('init', '--quiet', '--initial-branch=main');
  git('add', '.');
  git('commit', '--quiet', '--message', 'Add the ports');
  return git('rev-parse', 'HEAD').trim();
}

export function processesNaming(marker) {
  return readdirSync('/proc').filter((pid) => {
    try {
      return /^\d+$/.test(pid) && readFileSync(`/proc/${pid}/cmdline`, 'latin1').includes(marker);
    } catch {
      return false;
    }
  });
}
