import { execFileSync } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';

import { loadAdvisories } from '../../../src/audit/advisories/load.js';
import { silentReporter } from '../../../src/system/reporter.js';
import { scratch } from '../../support/scratch.js';

/** An OSV record of one package. Each of `ranges` is a list of events, written as `introduced 0, fixed 2`. */
export function record(id, ecosystem, name, ranges, { affected = {}, type = 'ECOSYSTEM', ...fields } = {}) {
  const eventsOf = (text) => text.split(', ').map((event) => Object.fromEntries([event.split(' ')]));
  return {
    id,
    modified: new Date().toISOString(),
    affected: [
      {
        package: { ecosystem, name },
        ranges: [ranges].flat().map((text) => ({ type, events: eventsOf(text) })),
        ...affected,
      },
    ],
    ...fields,
  };
}

export function saved(content, name = 'feed') {
  const path = join(scratch(), name);
  writeFileSync(path, typeof content === 'string' || Buffer.isBuffer(content) ? content : JSON.stringify(content));
  return path;
}

export function folderOf(...records) {
  const folder = scratch();
  for (const item of records) writeFileSync(join(folder, `${item.id}.json`), JSON.stringify(item));
  return folder;
}

export function zipped(folder) {
  const path = join(scratch(), 'all.zip');
  execFileSync('python3', ['-m', 'zipfile', '-c', path, folder]);
  return path;
}

export function load(feeds, wanted = [], settings = {}, options = {}) {
  return loadAdvisories({ feeds: [feeds].flat(), ignore: [], ...settings }, wanted, {
    reporter: silentReporter,
    now: new Date(),
    refresh: 'always',
    ...options,
  });
}

export async function assess(feeds, ecosystem, name, version, settings = {}) {
  const upstream = { ecosystem, name, version };
  return (await load(feeds, [upstream], settings)).database.assess(upstream);
}

/** Those of the versions, separated by spaces, that the feed lists. */
export async function affectedAmong(feed, ecosystem, name, versions) {
  const wanted = versions.split(' ').map((version) => ({ ecosystem, name, version }));
  const { database } = await load(feed, wanted);
  return wanted.flatMap((upstream) => (database.assess(upstream).matches.length > 0 ? upstream.version : [])).join(' ');
}

export function vuxml(...entries) {
  return `<?xml version="1.0" encoding="utf-8"?>
<!DOCTYPE vuxml PUBLIC "-//vuxml.org//DTD VuXML 1.1//EN" "vuxml-11.dtd">
<vuxml xmlns="http://www.vuxml.org/apps/vuxml-1">${entries.join('\n')}</vuxml>`;
}

export function vuln(vid, packages, rest = '') {
  return `<vuln vid="${vid}"><topic>a --\n flaw &amp; more</topic><affects><package>${packages}</package></affects>${rest}</vuln>`;
}
