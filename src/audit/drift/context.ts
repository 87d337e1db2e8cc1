import { posix } from 'node:path';

import { nodeCrypto } from '../../crypto/node.js';
import type { LogEvent } from '../../events/catalogue.js';
import { generationPath, isInQuarantine, quarantinePath } from '../../projections/paths.js';
import type { Projecting, State } from '../../projections/state.js';
import { parseWitnessesFile, type WitnessConfiguration, WITNESSES_FILE } from '../../rules/witnesses-file.js';
import { statOf } from '../../store/durable.js';
import type { Layout } from '../../store/layout.js';
import { AxiomError } from '../../system/errors.js';
import type { Reporter } from '../../system/reporter.js';
import { NAME_PATTERN } from '../../validation/names.js';

/** A store on disk, and what its log says of it. */
export interface AuditContext extends Projecting {
  layout: Layout;
  reporter: Reporter;
  facts: LogFacts;
  /** The uid that everything should belong to. */
  owner: number;
}

/** What an audit needs from the events themselves, since no projection keeps it. */
export class LogFacts {
  creator = 0;
  firstLogKey = '';
  /** The event that accounts for each path in the quarantine. */
  readonly quarantined = new Map<string, number>();
  /** The file names of the certificates that caches and witnesses were ever configured with. */
  readonly certificates = new Set<string>();

  readonly observe = ({ type, data, seq, actor }: LogEvent, _: State, blob: Projecting['blob']): void => {
    if (type === 'store.created') [this.creator, this.firstLogKey] = [actor.uid, data.log_key];
    if (type === 'file.quarantined') this.quarantined.set(quarantinePath(seq, data.path), seq);
    if (type === 'env.generation_rebuilt') this.quarantined.set(quarantinePath(seq, generationPath(data)), seq);
    // An event that breaks its rule still comes here, and must not switch the audit of any path off.
    if (type === 'file.adopted' && isInQuarantine(data.path)) this.quarantined.set(data.path, seq);
    const caches = type === 'cache.configured' ? data.caches : type === 'cache.added' ? [data] : [];
    for (const { ca } of caches) this.noteCertificate(ca);
    if (type === 'witnesses.changed' && data.blobs.file)
      for (const { caFile } of witnessesIn(blob, data.blobs.file)) this.noteCertificate(caFile);
  };

  private noteCertificate(path = ''): void {
    if (NAME_PATTERN.test(posix.basename(path))) this.certificates.add(posix.basename(path));
  }
}

/** A file that cannot be read is a finding of the event's rule. */
function witnessesIn(blob: Projecting['blob'], digest: string): WitnessConfiguration['witnesses'] {
  try {
    return parseWitnessesFile(nodeCrypto, blob(digest), WITNESSES_FILE).witnesses;
  } catch (error) {
    if (error instanceof AxiomError) return [];
    throw error;
  }
}

/** The store's creator, unless this is a copy that somebody else made. The system's store is root's. */
export function rightfulOwner(layout: Layout, creator: number): number {
  if (layout.isSystem) return 0;
  const owners = [layout.root, layout.database].map((path) => statOf(path)?.uid);
  return owners.includes(creator) ? creator : (owners[0] ?? creator);
}
