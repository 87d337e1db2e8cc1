// What the user chooses for a build of ports: make variables, options, accepted licences and a make.conf.
import { inputError } from '../../system/errors.js';
import { readInputFile } from '../../system/files.js';
import { decodeText, truncate } from '../../validation/text.js';
import { argumentText } from '../environment.js';

/** Axiom sets these, or counts on their defaults. */
const RESERVED = new Set([
  ...['PORTSDIR', 'DISTDIR', 'WRKDIRPREFIX', 'PACKAGES', 'PORT_DBDIR', 'PKG_DBDIR'],
  ...['BATCH', 'NO_DEPENDS', 'DESTDIR', 'FLAVOR'],
]);

export interface MakeSettings {
  /** Each is `NAME=VALUE`. */
  variables: string[];
  /** The options to turn on and off. They are for the named port alone, and the rest is for its dependencies too. */
  enabled: string[];
  disabled: string[];
  licenses: string[];
  /** The text of a make.conf. */
  conf?: string;
}

export function readMakeSettings({ conf: file, ...given }: MakeSettings): MakeSettings {
  for (const variable of given.variables) {
    const name = /^([A-Za-z_][\w.-]*)=\P{Cc}*$/u.exec(variable)?.[1];
    if (name === undefined)
      throw inputError('usage', `--make-var: "${truncate(variable, 100)}" is not NAME=VALUE`, 'Write it on one line.');
    if (RESERVED.has(name)) throw inputError('usage', `--make-var: Axiom sets ${name} itself`, 'Leave it out.');
  }
  const odd = [...given.enabled, ...given.disabled, ...given.licenses].find((word) => !/^[\w.+-]+$/.test(word));
  if (odd !== undefined) {
    const message = `"${truncate(odd, 100)}" is not the name of an option or a licence`;
    throw inputError('usage', message, 'Write it as the port does, such as DOCS or GPLv3+.');
  }
  const both = given.enabled.find((option) => given.disabled.includes(option));
  if (both !== undefined) throw inputError('usage', `${both} is turned both on and off`, 'Leave one out.');
  if (file === undefined) return given;
  // A file that was saved on Windows would put a carriage return in every value.
  const conf = decodeText(readInputFile(file), file).replaceAll('\r\n', '\n');
  if (argumentText.safeParse(conf).success) return { ...given, conf };
  throw inputError('usage', `${file} is over 30,000 characters, or is not text`, 'Name a make.conf.');
}

export function forDependencies(settings: MakeSettings): MakeSettings {
  return { ...settings, enabled: [], disabled: [] };
}

/** The arguments for make, under the names that bsd.options.mk and bsd.licenses.mk read. */
export function makeArguments({ variables, enabled, disabled, licenses }: MakeSettings): string[] {
  const lists = Object.entries({ WITH: enabled, WITHOUT: disabled, LICENSES_ACCEPTED: licenses });
  return [...lists.flatMap(([name, words]) => (words.length > 0 ? `${name}=${words.join(' ')}` : [])), ...variables];
}
