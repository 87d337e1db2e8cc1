// Relations between Debian packages, as chapter 7 of Debian Policy writes them: `a (>= 1.0) | b:any, c`.
import { NAME_PATTERN } from '../../validation/names.js';
import { truncate } from '../../validation/text.js';
import { ANY_VERSION, type Requirement } from '../constraint.js';
import { isVersion } from '../version.js';
import { invalidControl, type Stanza } from './control.js';

const RELATION = /^([^\s:(]+)(?::([a-z0-9-]+))?\s*(?:\(\s*(<<|<=|>=|>>|[<=>])?\s*([^\s)]+)\s*\))?$/;

/** A lone `<` or `>` is an obsolete spelling that includes equality. */
const OPERATORS: Record<string, string> = { '<<': '<', '>>': '>', '<': '<=', '>': '>=' };

/** The items of a field, each as its alternatives in order. An absent field has none. */
export function parseRelations(stanza: Stanza, field: string): Requirement[][] {
  const items = (stanza.get(field) ?? '').split(',').filter((item) => item.trim() !== '');
  return items.map((item) => item.split('|').map((text) => parseRelation(text.trim(), field, stanza)));
}

function parseRelation(text: string, field: string, stanza: Stanza): Requirement {
  const [, written = '', architecture = 'any', operator = '=', version] = RELATION.exec(text) ?? [];
  const own = stanza.get('architecture');
  // An environment has one architecture, so a package of another gets a name that no Debian package can have.
  const isForeign = own !== 'all' && ![own, 'any', 'native'].includes(architecture);
  const name = isForeign ? `${written}_${architecture}` : written;
  if (!NAME_PATTERN.test(name) || (version !== undefined && !isVersion(version)))
    throw invalidControl(`its ${field} field has a malformed relation: "${truncate(text, 200)}"`);
  return { name, version: version === undefined ? ANY_VERSION : `${OPERATORS[operator] ?? operator}${version}` };
}
