// Runs an input that grows without end, and prints the memory really held at the moment that the limit trips.
// Each shape has its own process, since what an earlier one held can outlast a collection and spoil the baseline.
import { DEFAULT_LIMITS } from '../../src/resolver/limits.js';
import { pkg, range, solve } from './universe.js';

const limit = 16 * 2 ** 20;
const next = (name) => `p${Number(name.slice(1)) + 1}`;
const many = (make) => range(200).map(make);
const shapes = {
  chain: (name) => [pkg(`${name} 1`, [next(name)])],
  versions: (name) => many((version) => pkg(`${name} ${version}`, [`${next(name)}>=${version}`])),
  unknownNames: (name) => (name.includes('-') ? [] : [pkg(`${name} 1`, [next(name), ...many((n) => `${name}-${n}`)])]),
  ranges: (name) => [
    pkg(
      `${name} 1`,
      many((n) => `${next(name)}>=0,!=${name}.${n},!=7.${n}`),
    ),
  ],
  provides: (name) => [pkg(`${name} 1`, [next(name)], { provides: many((n) => `${name}-alias-number-${n}=1.${n}`) })],
};

function inUse() {
  globalThis.gc();
  const { heapUsed, arrayBuffers } = process.memoryUsage();
  return heapUsed + arrayBuffers;
}

const make = shapes[process.argv[2]];
let held;
const before = inUse();
// The limit is written into the error's message, while everything is still held.
const tripwire = {
  [Symbol.toPrimitive](hint) {
    if (hint === 'string') held = inUse() - before;
    return limit;
  },
};
const unlimited = Object.fromEntries(Object.keys(DEFAULT_LIMITS).map((name) => [name, Infinity]));
// As from a database, no two candidates share a string.
const source = { candidatesFor: (name) => JSON.parse(JSON.stringify(make(name))) };
try {
  solve(['p0'], source, { limits: { ...unlimited, max_memory_bytes: tripwire } });
} catch (error) {
  if (error.code !== 'resolver_limit') throw error;
}
console.log(JSON.stringify({ limit, held }));
