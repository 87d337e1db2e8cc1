// A repair may put back only what the log already says is there. What it found on the disk is the host's claim.
import { digestOf } from '../../crypto/primitives.js';
import type { Events, TypesOf } from '../../events/catalogue.js';
import { inventory, type repairEvents } from '../../events/catalogue/repairs.js';
import { fileMode, FOLDER_MODE, parseListing } from '../../packages/listing.js';
import { DOCUMENT_FILES } from '../../packages/statement.js';
import { recordedConfiguration } from '../../projections/configuration.js';
import { packagesAnswering } from '../../projections/packages.js';
import { firstLogKeyOf } from '../../projections/past-events.js';
import { GENERATIONS, isInQuarantine, packagePath, PACKAGES, STORE_FOLDERS } from '../../projections/paths.js';
import type { PackageRow } from '../../projections/rows.js';
import type { State } from '../../projections/state.js';
import { allViews, type View } from '../../projections/views.js';
import { utf8 } from '../../system/bytes.js';
import { decoded, publicKeyPem } from '../../trust/key-id.js';
import { isSame, jsonBlob, type Mismatch, type RuleContext, type Rules } from './rule.js';

const PUBLIC_FILE_MODE = 0o644;
const WRITABLE_BY_OTHERS = 0o022;
const SET_ID = 0o6000;
const FOLDER_MODES = new Map(STORE_FOLDERS);
/** The store cannot work without these, so no repair moves them. */
const VITAL_MODES = new Map([...STORE_FOLDERS, ['log/events.db', 0o644], ['log/private/log.key', 0o600]]);
const IN_PACKAGE = new RegExp(`^(${PACKAGES}/([^/]+)(?:/[^/]+){3})(?:/(.*))?$`, 's');
const IN_GENERATION = new RegExp(`^${GENERATIONS}/[^/]+/[^/]+`);
const NOT_RECORDED = 'that is not what the log says belongs there';

export const repairRules: Rules<TypesOf<typeof repairEvents>> = {
  'file.quarantined': ({ data }, context) =>
    VITAL_MODES.has(data.path) ? 'the store cannot do without it' : wrongEvidence(data, context),
  // What is adopted is never compared again, so it has to lie where nothing is run from.
  'file.adopted': ({ data }, context) =>
    isInQuarantine(data.path) ? wrongEvidence(data, context) : 'it is not in the quarantine',
  'file.restored': ({ data }, context) => {
    const mode = packageAt(context.state, data.path) ? fileMode(false) : PUBLIC_FILE_MODE;
    return data.blobs.content === contentAt(data.path, context) && data.mode === mode ? undefined : NOT_RECORDED;
  },
  'link.restored': ({ data }, context) => (data.target === targetAt(data.path, context) ? undefined : NOT_RECORDED),
  'folder.restored': ({ data }) => (FOLDER_MODES.get(data.path) === data.mode ? undefined : NOT_RECORDED),
  'permissions.restored': ({ data }, { state }) => {
    if (isSame(data.from, data.to)) return 'it changed nothing';
    return isRightMode(state, data.path, data.to.mode)
      ? undefined
      : `no repair sets mode ${data.to.mode.toString(8)} there`;
  },
  'schema.restored': ({ data }) => (data.why === '' ? 'it does not say what was wrong' : undefined),
  'store.rolled_back': ({ data, seq }) => (data.to < seq - 1 ? undefined : 'that is no earlier moment'),
};

export function wrongEvidence(
  { blobs }: Pick<Events['file.adopted']['data'], 'blobs'>,
  context: RuleContext,
): Mismatch {
  if (blobs && jsonBlob(context, blobs.inventory, inventory, 'its inventory')[0]?.path !== '.')
    return 'its inventory does not start with what was found';
  return undefined;
}

/** The stored package whose folder is or holds `path`, and the rest of the path. */
function packageAt(state: State, path: string): { row: PackageRow; inside: string } | undefined {
  const [, folder, name, inside = ''] = IN_PACKAGE.exec(path) ?? [];
  const row =
    name === undefined ? undefined : packagesAnswering(state, name).find((one) => packagePath(one) === folder);
  return row && { row, inside };
}

function viewAt(state: State, path: string): View | undefined {
  return allViews(state).find((view) => view.path === path);
}

/** The digest of the file that belongs at `path`, where the log holds that file in full. */
function contentAt(path: string, { crypto, state }: RuleContext): string | undefined {
  const stored = packageAt(state, path);
  if (stored) {
    const document = DOCUMENT_FILES.find(([, file]) => file === stored.inside)?.[0];
    return document && stored.row.blobs[document];
  }
  if (path === 'log/log.pub') return digestOf(crypto, utf8(publicKeyPem(decoded(firstLogKeyOf(state) ?? ''))));
  const view = viewAt(state, path);
  if (view?.kind === 'file') return digestOf(crypto, utf8(view.text));
  return recordedConfiguration(state).find((file) => file.path === path)?.digest;
}

function targetAt(path: string, { state, blob }: RuleContext): string | undefined {
  const stored = packageAt(state, path);
  if (stored) {
    const entry = parseListing(blob(stored.row.blobs.listing)).find((one) => `root/${one.path}` === stored.inside);
    return entry?.type === 'link' ? entry.target : undefined;
  }
  const view = viewAt(state, path);
  return view?.kind === 'link' ? view.target : undefined;
}

function isRightMode(state: State, path: string, mode: number): boolean {
  // A file whose contents were altered may be left with fewer bits than its listing gives it.
  if (IN_PACKAGE.test(path) || IN_GENERATION.test(path)) return (mode & ~FOLDER_MODE) === 0;
  const fixed = VITAL_MODES.get(path) ?? (viewAt(state, path)?.kind === 'file' ? PUBLIC_FILE_MODE : undefined);
  if (fixed !== undefined) return mode === fixed;
  // These are folders whose other bits are the admin's own business.
  const mayKeepSetId = path === '.' || path === 'etc' || isInQuarantine(path);
  return (mode & (WRITABLE_BY_OTHERS | (mayKeepSetId ? 0 : SET_ID))) === 0;
}
