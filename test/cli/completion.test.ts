import { execFileSync } from 'node:child_process';
import { symlinkSync } from 'node:fs';
import { join } from 'node:path';

import { expect } from 'chai';

import { BIN, cleanEnvironment } from '../support/cli.js';
import { requires } from '../support/requires.js';
import { scratch } from '../support/scratch.js';
import { TestStore, writePackage } from '../support/store.js';

describe('completion', () => {
  let env;
  const expected = {
    real: 'realize',
    'key-rev': 'key-revoke',
    'env d': 'destroy',
    'log verify --fu': '--full',
    'realize --reason x d': 'dev',
    'realize dev t': 'tools',
    'rollback --env d': 'dev',
    'show h': 'hello',
    'import h': '',
  };

  before(() => {
    const store = TestStore.create();
    store.ok('import', '--allow-unsigned', writePackage('hello'));
    store.ok('install', 'hello', '--env', 'dev');
    store.ok('profile-create', 'tools');
    const bin = scratch();
    symlinkSync(BIN, join(bin, 'axiom'));
    env = cleanEnvironment({ AXIOM_ROOT: store.root, PATH: `${bin}:${process.env.PATH}` });
  });

  for (const shell of ['bash', 'zsh']) {
    it(`offers commands, flags and the store's own names in ${shell}`, function () {
      requires(this, shell);
      // zsh's compgen calls a function in the way that its line editor does, and leaves the filtering to it.
      const call =
        shell === 'bash'
          ? '_axiom; echo "${COMPREPLY[*]}"'
          : 'echo $(compgen -F _axiom 2>/dev/null | grep -- "^${COMP_WORDS[-1]}")';
      const asks = Object.keys(expected).map(
        (line) => `COMP_WORDS=(axiom ${line}) COMP_CWORD=${line.split(' ').length}; ${call}`,
      );
      const output = execFileSync(shell, ['-c', [`eval "$(axiom completion ${shell})"`, ...asks].join('\n')], {
        env,
        encoding: 'utf8',
      });
      expect(output.split('\n').slice(0, -1)).to.deep.equal(Object.values(expected));
    });
  }
});
