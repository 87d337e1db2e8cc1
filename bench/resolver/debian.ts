// Debian's package index as resolver candidates. Versions become their rank, and alternatives become virtual packages.
import { execFileSync } from 'node:child_process';
import { readdirSync } from 'node:fs';
import { join } from 'node:path';

const LISTS = '/var/lib/apt/lists';
const OPERATORS = { '<<': '<', '<=': '<=', '=': '=', '>=': '>=', '>>': '>' };

export function readAptLists() {
  const lists = readdirSync(LISTS).filter((name) => /_Packages(\.\w+)?$/.test(name));
  if (lists.length === 0) throw new Error(`${LISTS} holds no index: run apt-get update`);
  const options = { encoding: 'utf8', maxBuffer: 2 ** 30 };
  return lists
    .map((name) => execFileSync('/usr/lib/apt/apt-helper', ['cat-file', join(LISTS, name)], options))
    .join('\n');
}

export function toCandidates(index) {
  const stanzas = [
    ...new Map(
      index
        .split(/\n\n+/)
        .filter(Boolean)
        .map(parseStanza)
        .map((s) => [s.id, s]),
    ).values(),
  ];
  const rank = ranker(stanzas);
  const constraintOf = ({ name, operator, version }) => (operator ? `${operator}${rank(name, version)}` : '*');
  const written = (relation) => (relation.operator ? `${relation.name}${constraintOf(relation)}` : relation.name);

  const offers = new Map();
  const candidates = stanzas.map(({ id, name, version, provides, conflicts }) => {
    const candidate = {
      id,
      name,
      version: String(rank(name, version)),
      revision: 1,
      provides: provides.map(written),
      conflicts: conflicts.map(written),
      replaces: [],
    };
    for (const offer of [{ name, version }, ...provides]) addTo(offers, offer.name, { candidate, ...offer });
    return candidate;
  });

  const virtuals = new Map();
  const virtualFor = (alternatives) => {
    const key = alternatives.map(written).join('|');
    if (virtuals.has(key)) return virtuals.get(key);
    const name = `alternatives.${virtuals.size}`;
    const fitting = alternatives.flatMap((wanted) => (offers.get(wanted.name) ?? []).filter((o) => fits(o, wanted)));
    for (const candidate of new Set(fitting.map((offer) => offer.candidate))) candidate.provides.push(name);
    virtuals.set(key, name);
    return name;
  };
  stanzas.forEach(({ depends }, index) => {
    candidates[index].dependencies = depends.map(([first, ...rest]) =>
      rest.length > 0
        ? { name: virtualFor([first, ...rest]), version: '*' }
        : { name: first.name, version: constraintOf(first) },
    );
  });
  return candidates;
}

function parseStanza(text) {
  const field = (name) => new RegExp(`^${name}: (.*)$`, 'm').exec(text)?.[1];
  const relations = (...names) =>
    names.flatMap((name) => field(name)?.split(',') ?? []).map((group) => group.split('|').map(parseRelation));
  return {
    id: `${field('Package')} ${field('Version')}`,
    name: field('Package'),
    version: field('Version'),
    depends: relations('Pre-Depends', 'Depends'),
    provides: relations('Provides').flat(),
    conflicts: relations('Conflicts', 'Breaks').flat(),
  };
}

// A name qualified by any architecture but `any` is another name, which this index does not have.
function parseRelation(text) {
  const [, name, operator, version] = /^\s*([^\s(]+)\s*(?:\((\W\W?) (\S+)\))?/.exec(text);
  return { name: name.replace(/:any$/, '').replace(':', '_'), operator: OPERATORS[operator], version };
}

function fits({ version }, wanted) {
  if (!wanted.operator) return true;
  return (
    version !== undefined && wanted.operator.includes('<=>'[Math.sign(compareDebian(version, wanted.version)) + 1])
  );
}

/** Numbers every version that is mentioned for a name, in Debian's order. */
function ranker(stanzas) {
  const mentioned = new Map();
  for (const stanza of stanzas) {
    for (const { name, version } of [stanza, ...stanza.depends.flat(), ...stanza.provides, ...stanza.conflicts]) {
      if (version !== undefined) addTo(mentioned, name, version);
    }
  }
  const ranks = new Map();
  for (const [name, versions] of mentioned) {
    let rank = 0;
    [...new Set(versions)].sort(compareDebian).forEach((version, index, sorted) => {
      if (index === 0 || compareDebian(sorted[index - 1], version) < 0) rank++;
      ranks.set(`${name} ${version}`, rank);
    });
  }
  return (name, version) => ranks.get(`${name} ${version}`);
}

/** The order of deb-version(7). */
function compareDebian(a, b) {
  const [left, right] = [a, b].map((version) => /^(?:(\d+):)?(.*?)(?:-([^-]*))?$/.exec(version));
  return [1, 2, 3].reduce((order, part) => order || comparePart(left[part] ?? '', right[part] ?? ''), 0);
}

function comparePart(a, b) {
  const weight = (c) => (c === undefined ? 0 : c === '~' ? -1 : c.charCodeAt(0) + (/[a-z]/i.test(c) ? 0 : 256));
  const [left, right] = [a, b].map((part) => [...part.matchAll(/(\D*)(\d*)/g)]);
  for (let run = 0; run < Math.max(left.length, right.length); run++) {
    const [[, leftText, leftDigits], [, rightText, rightDigits]] = [left, right].map(
      (runs) => runs[run] ?? ['', '', ''],
    );
    for (let at = 0; at < Math.max(leftText.length, rightText.length); at++) {
      if (leftText[at] !== rightText[at]) return weight(leftText[at]) - weight(rightText[at]);
    }
    if (BigInt(leftDigits) !== BigInt(rightDigits)) return Number(BigInt(leftDigits) - BigInt(rightDigits));
  }
  return 0;
}

function addTo(groups, key, item) {
  if (groups.has(key)) groups.get(key).push(item);
  else groups.set(key, [item]);
}
