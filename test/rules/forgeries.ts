// Every way in which the holder of a log's key could change one field or one blob of one event.
import { canonicalJson } from '../../src/events/canonical-json.js';
import { Forge, newKey, sha256 } from '../audit/log/forge.js';

const isObject = (value) => typeof value === 'object' && value !== null && !Array.isArray(value);

/** Text of the same shape, so that it is the rule that has to notice, and not the schema. */
function similarText(text) {
  const at = text.search(/[0-9a-zA-Z](?=[^0-9a-zA-Z]*$)/);
  if (at < 0) return [`${text}x`];
  const next = (position) =>
    `${text.slice(0, position)}${text[position] === '1' ? '2' : '1'}${text.slice(position + 1)}`;
  if (/^\d{4}-\d\d-\d\dT/.test(text)) return [next(3)];
  return /^[\w+/]{43}=$/.test(text) ? [newKey().base64] : [next(at)];
}

/** Yields each changed copy of a value, with the path of what was changed. */
function* variantsOf(value, path = []) {
  if (typeof value === 'boolean') yield [path, !value];
  if (typeof value === 'number') yield* [value + 1, value - 1].map((other) => [path, other]);
  if (typeof value === 'string') yield* similarText(value).map((other) => [path, other]);
  if (Array.isArray(value) && value.length > 0) {
    yield* [value.slice(1), [...value, value[0]], value.toReversed()].map((other) => [path, other]);
    for (const [at, other] of variantsOf(value[0], path)) yield [at, value.with(0, other)];
  }
  for (const [key, member] of isObject(value) ? Object.entries(value) : []) {
    yield [[...path, key], { ...value, [key]: undefined }];
    for (const [at, other] of variantsOf(member, [...path, key])) yield [at, { ...value, [key]: other }];
  }
}

function* blobVariants(bytes) {
  const text = bytes.toString();
  if (/^[[{].*[\]}]$/.test(text) && canonicalJson(JSON.parse(text)) === text) {
    yield `${text} `;
    for (const [, other] of variantsOf(JSON.parse(text))) yield canonicalJson(other);
  } else {
    yield `${text}echo unsigned\n`;
    yield text.slice(0, text.lastIndexOf('\n', text.length / 2) + 1);
  }
}

/** `others` are the events of the same type, whose values, and whose optional fields, are tried in this one. */
export function* forgeriesOf({ data }, blobs, others) {
  const original = canonicalJson(data);
  const tried = new Set([original]);
  const isNew = (changed) => !tried.has(canonicalJson(changed)) && tried.add(canonicalJson(changed));
  for (const [path, changed] of variantsOf(data)) if (isNew(changed)) yield { field: path.join('.'), data: changed };
  for (const [field, value] of others.flatMap((other) => Object.entries(other.data))) {
    const changed = { ...data, [field]: value };
    if (field !== 'blobs' && !isObject(value) && isNew(changed)) yield { field, data: changed };
    if (field !== 'blobs' && isObject(value) && !(field in data) && isNew(changed)) yield { field, data: changed };
  }
  for (const [name, digest] of Object.entries(data.blobs ?? {})) {
    for (const blob of blobVariants(blobs.get(digest))) {
      const changed = { ...data, blobs: { ...data.blobs, [name]: `sha256:${sha256(blob)}` } };
      if (isNew(changed)) yield { field: `blobs.${name}`, data: changed, blob };
    }
  }
}

/** The history up to event `seq`, which holds the forgery, all signed again with keys of our own. */
export function signedAgain({ events, blobs }, seq, forgery = { data: events[seq].data, blob: undefined }) {
  const forge = new Forge();
  forge.blobs = new Map(blobs);
  if (forgery.blob !== undefined) forge.blob(forgery.blob);
  for (const { type, data: honest, time, op, actor, reason, seq: at } of events.slice(0, seq + 1)) {
    const data = at === seq ? forgery.data : honest;
    const next = type === 'log.key_rotated' ? newKey() : forge.key;
    forge.add(type, 'log_key' in data ? { ...data, log_key: next.base64 } : data, { time, op, actor, reason });
    forge.key = next;
  }
  return forge;
}
