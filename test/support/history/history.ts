// Honest logs that between them hold every type of event, and every field. To add an event or a field, add a file to
// stories/ whose default export makes it with real commands. What needs ZFS goes in record-zfs.ts.
import { mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';

import { QuickStore } from '../quick.js';
import { scratch } from '../scratch.js';
import { writePackage } from '../store.js';

const STORIES = fileURLToPath(new URL('stories', import.meta.url));
export const RECORDED = fileURLToPath(new URL('../../fixtures/histories', import.meta.url));

/** A store that a story drives. `key` is trusted from the start. */
export class StoryStore extends QuickStore {
  key;

  async start(...setupFlags) {
    await this.ok('setup', ...setupFlags);
    this.key = await this.trustKey('signer');
    return this;
  }

  async newKey(name) {
    const base = join(scratch(), name);
    const { id } = await this.json('key-generate', '--output', base);
    return { id, priv: `${base}.priv`, pub: `${base}.pub` };
  }

  async trustKey(name, ...flags) {
    const key = await this.newKey(name);
    await this.ok('key-add', key.pub, ...flags);
    return key;
  }

  /** Takes the arguments of `writePackage`, and returns the package's directory and its path in the store. */
  async add(...description) {
    const directory = writePackage(...description);
    await this.ok('sign', directory, '--key', this.key.priv);
    const [{ path }] = await this.json('import', directory);
    return { directory, path };
  }

  /** Writes a file below the root, as an admin or an intruder would. */
  write(path, content) {
    mkdirSync(dirname(this.path(path)), { recursive: true });
    writeFileSync(this.path(path), content);
  }

  async export() {
    const file = join(scratch(), 'log.jsonl');
    await this.ok('log', 'export', '--output', file);
    return readFileSync(file);
  }
}

/** Takes an export apart: its events, and its blobs by digest. */
export function readHistory(name, exported) {
  const lines = exported.toString().trimEnd().split('\n').map(JSON.parse);
  const blobs = lines.filter(({ blob }) => blob).map(({ blob, base64 }) => [blob, Buffer.from(base64, 'base64')]);
  return { name, exported, events: lines.flatMap(({ event }) => event ?? []), blobs: new Map(blobs) };
}

export async function tellStory(file, store = new StoryStore()) {
  const { default: story, setupFlags } = await import(join(STORIES, file));
  await store.start(...((await setupFlags?.()) ?? []));
  await story(store);
  return readHistory(file, await store.export());
}

let told;

/** Every story, and every recorded log. They are made once. STORY=name keeps only those with that in their name. */
export function histories() {
  const chosen = (folder) => readdirSync(folder).filter((file) => file.includes(process.env.STORY ?? ''));
  return (told ??= (async () => {
    const all = chosen(RECORDED).map((file) => readHistory(file, readFileSync(join(RECORDED, file))));
    for (const file of chosen(STORIES)) all.push(await tellStory(file));
    return all;
  })());
}
