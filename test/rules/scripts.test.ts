import { hash } from 'node:crypto';

import { expect } from 'chai';

import { activateScript } from '../../src/rules/scripts/activate.js';
import { launcherScript, runnerScript } from '../../src/rules/scripts/runner.js';

describe('the generated scripts', () => {
  // Stores hold these bytes, and a verifier makes them again. Different bytes need a new `scripts` version.
  it('stay the same in version 2', () => {
    const binds = [{ source: '/a', target: '/b', writable: false }];
    const scripts = [
      undefined,
      { library_path: false },
      ...['path', 'root', 'local'].map((mode) => ({ mode, binds, variables: { A: "it's" } })),
    ]
      .map((settings) => ({ name: 'dev', settings }))
      .flatMap((subject) => [
        ...['sh', 'fish', 'csh'].map((dialect) => activateScript(dialect, subject)),
        runnerScript(subject),
      ]);
    expect(hash('sha256', [...scripts, launcherScript('jq')].join('\0'))).to.equal(
      '2960a081c6a4ffe0b481ef3b8c47139d3931535cbb3927ccbce9c6fb281b1557',
    );
  });
});
