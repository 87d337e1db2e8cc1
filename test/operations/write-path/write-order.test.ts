// A kill cannot show a missing sync, since the kernel's cache outlives it. The order of the calls can.
import { dirname } from 'node:path';

import { expect } from 'chai';

import { requires } from '../../support/requires.js';
import { TestStore, writePackage } from '../../support/store.js';
import { traceChanges } from '../../support/strace.js';

/** What a power cut after these calls could lose: files that were written, and folders whose entries changed. */
function unsynced(calls) {
  let dirty = new Set();
  for (const { name, paths } of calls) {
    const [first, last] = [paths[0], paths.at(-1)];
    const isBelow = (path) => path === first || path.startsWith(`${first}/`);
    if (name === 'syncfs') dirty.clear();
    else if (name.endsWith('sync')) dirty.delete(first);
    else if (/write|truncate/.test(name)) dirty.add(first);
    else if (name.startsWith('rename'))
      dirty = new Set([...dirty].map((path) => (isBelow(path) ? last + path.slice(first.length) : path))).add(
        dirname(last),
      );
    else if (/unlink|rmdir/.test(name))
      dirty = new Set([...dirty].filter((path) => !isBelow(path))).add(dirname(first));
    else if (!name.includes('chmod')) dirty.add(dirname(last));
  }
  return [...dirty];
}

describe('the order of writes', () => {
  let store;
  const isRemovalOf =
    (suffix) =>
    ({ name, paths }) =>
      name.startsWith('unlink') && paths[0].endsWith(suffix);
  const isKept = (path) => /^\/(store\/pkg|env|keys|profiles|log\/events)/.test(path.slice(store.root.length));

  function trace(...command) {
    const calls = traceChanges(store, command, { threads: true });
    const commit = calls.findIndex(isRemovalOf('events.db-journal'));
    const finish = calls.findLastIndex(isRemovalOf('/pending.json'));
    expect(commit, 'the commit').to.be.within(1, finish);
    const removals = calls.flatMap(({ name, paths }, index) =>
      /unlink|rmdir/.test(name) && /\/(pkg|\.generations)\//.test(paths[0]) ? index : [],
    );
    const firstKept = calls.findIndex(({ paths }) => isKept(paths.at(-1)));

    expect(unsynced(calls.slice(0, firstKept)), 'the announcement comes first').to.not.include(store.path('log'));
    expect(unsynced(calls.slice(0, commit)).filter(isKept), 'data is durable before its event').to.deep.equal([]);
    expect(
      unsynced(calls.slice(0, finish)).filter(isKept),
      'the publish is durable before it is forgotten',
    ).to.deep.equal([]);
    const published = calls.findIndex(({ paths }, index) => index > commit && isKept(paths.at(-1)));
    expect(
      unsynced(calls.slice(0, published < 0 ? finish : published)),
      'the commit is durable before the publish',
    ).to.not.include(store.path('log'));
    return { commit, removals };
  }

  before(function () {
    requires(this, 'strace');
    store = TestStore.create();
  });

  it('makes small and large packages durable before the event that names them', () => {
    const many = Object.fromEntries(Array.from({ length: 1500 }, (_, i) => [`share/${i % 10}/${i}`, `${i}`]));
    trace('import', '--allow-unsigned', writePackage('small'));
    trace('import', '--allow-unsigned', writePackage('large', '1', { files: many }));
  });

  it('does the same for profiles and generations', () => {
    trace('profile-create', 'dev');
    trace('install', 'small', '--env', 'dev');
    trace('install', 'large', '--env', 'dev');
    trace('rollback', '--env', 'dev', '--profile', 'dev');
  });

  it('deletes only after the event that releases', () => {
    const { commit, removals } = trace('gc', '--keep', '1');
    expect(removals).to.have.length.above(3000);
    expect(removals[0]).to.be.above(commit);
  });
});
