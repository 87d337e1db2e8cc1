// What dpkg would have on disk once it had unpacked some packages, and the shell script that goes on from there.
import { DPKG_INFO, infoName } from '../../packages/debian/layout.js';
import type { Stanza } from '../../packages/debian/control.js';
import type { PackageMetadata } from '../../packages/metadata-schema.js';
import { shellQuote } from '../../validation/text.js';

const ADMIN = 'var/lib/dpkg';
/** dpkg writes these fields itself, and refuses or misreads a package's own. */
const STATUS_FIELDS = /^(status|config-version|conffiles|triggers-pending|triggers-awaited)$/;
/** A named trigger is a file in dpkg's folder, beside three of dpkg's own. */
const TRIGGER_NAME = /^(?!(File|Unincorp|Lock)$)[a-z0-9][\w.+-]{0,200}$/i;

export interface Unpacked {
  metadata: PackageMetadata;
  stanza: Stanza;
  /** Which of `preinst` and `postinst` it has. */
  scripts: readonly string[];
  /** The text of its triggers file. */
  triggers: string;
}

/** A file that gave way to a diverting package's, and where the script finds a copy of it. */
export interface Diverted {
  path: string;
  copy: string;
}

/** The files of dpkg's database, by path. */
export function dpkgDatabase(packages: readonly Unpacked[]): Map<string, string> {
  const files = new Map([
    [`${ADMIN}/status`, packages.map(({ stanza }) => statusOf(stanza)).join('\n')],
    [`${DPKG_INFO}/format`, '1\n'],
    [`${ADMIN}/triggers/Unincorp`, ''],
  ]);
  for (const { stanza, triggers } of packages) {
    for (const [, noAwait, trigger = ''] of triggers.matchAll(/^\s*interest(?:-await|(-noawait))?[ \t]+(\S+)/gm)) {
      const isFile = trigger.startsWith('/');
      if (!isFile && !TRIGGER_NAME.test(trigger)) continue;
      const path = `${ADMIN}/triggers/${isFile ? 'File' : trigger}`;
      const line = `${isFile ? `${trigger} ` : ''}${infoName(stanza)}${noAwait ? '/noawait' : ''}\n`;
      files.set(path, (files.get(path) ?? '') + line);
    }
  }
  return files;
}

export const DPKG_FOLDERS = [`${ADMIN}/updates`, `${ADMIN}/alternatives`];

function statusOf(stanza: Stanza): string {
  const fields = [...stanza].filter(([name]) => !STATUS_FIELDS.test(name));
  const lines = fields.map(([name, value]) => `${capitalized(name)}: ${value.replaceAll('\n', '\n ')}\n`);
  return `${lines.join('')}Status: install ok unpacked\n`;
}

function capitalized(name: string): string {
  return name.replace(/\b[a-z]/g, (letter) => letter.toUpperCase());
}

/**
 * Runs every preinst, then has the environment's own dpkg configure. Without a dpkg there, it runs each postinst itself.
 * It announces a step and a failure in dpkg's words. `packages` has each package after those that it needs.
 */
export function configuringScript(packages: readonly Unpacked[], diverted: readonly Diverted[]): string {
  const each = (script: string, action: string, among: readonly Unpacked[]): string[] =>
    among
      .filter(({ scripts }) => scripts.includes(script))
      .map(({ metadata: { name }, stanza }) => {
        const words = [name, stanza.get('architecture') ?? '', script, `/${DPKG_INFO}/${infoName(stanza)}.${script}`];
        return `run ${words.map(shellQuote).join(' ')} ${action}`;
      });
  const hasDpkg = packages.some(({ metadata }) => metadata.name === 'dpkg');
  // The resolver has met each dependency, perhaps with a package that dpkg does not know. dpkg still keeps their order.
  const dpkg = 'dpkg --force-depends --abort-after=1 --log=/dev/null --configure';
  // Scripts take accounts and an awk for granted.
  const first = packages.filter(({ metadata }) => metadata.name === 'base-passwd' || metadata.provides.includes('awk'));
  const rest = packages.filter((item) => !first.includes(item));
  const firstNames = first.map(({ metadata }) => shellQuote(metadata.name)).join(' ');
  return [
    'exec 2>&1',
    'set -e',
    'run() {',
    '  package=$1 architecture=$2 script=$3 && shift 3',
    '  if [ "$script" = preinst ]; then echo "Preparing $package ..."; else echo "Setting up $package ..."; fi',
    '  DPKG_MAINTSCRIPT_PACKAGE=$package DPKG_MAINTSCRIPT_ARCH=$architecture DPKG_MAINTSCRIPT_NAME=$script \\',
    `    DPKG_MAINTSCRIPT_PACKAGE_REFCOUNT=1 DPKG_ADMINDIR=/${ADMIN} DPKG_ROOT= "$@" && return`,
    '  status=$?',
    '  echo "dpkg: error processing package $package (--configure):"',
    '  echo " $script script subprocess returned error exit status $status"',
    '  exit 1',
    '}',
    ...each('preinst', 'install', first),
    ...(hasDpkg && first.length > 0 ? [`${dpkg} ${firstNames}`] : []),
    ...each('preinst', 'install', rest),
    ...(hasDpkg ? diverted : []).flatMap(({ path, copy }) => [
      `to=$(dpkg-divert --truename ${shellQuote(`/${path}`)})`,
      `[ "$to" = ${shellQuote(`/${path}`)} ] || { mkdir -p "\${to%/*}" && cp -P ${shellQuote(copy)} "$to"; }`,
    ]),
    ...(hasDpkg ? [`${dpkg} --pending`] : each('postinst', "configure ''", packages)),
    '',
  ].join('\n');
}

/** Follows what the script prints, to tell how far it is and what failed. */
export class ScriptOutput {
  /** How many packages it has begun to set up. */
  started = 0;
  private step: { name: string; script: string } | undefined;
  private lines: string[] = [];
  private isOver = false;
  private status: string | undefined;

  add(line: string): void {
    const [, verb, name] = /^(Preparing|Setting up|Processing triggers for) ([^\s:]+).* \.\.\.$/.exec(line) ?? [];
    this.status ??= /script subprocess (?:returned error exit status|was killed by signal) (.+)/.exec(line)?.[1];
    this.isOver ||= line.startsWith('dpkg: error processing package ');
    if (this.isOver) return;
    if (name === undefined) return void (this.lines = [...this.lines.slice(-19), line]);
    this.step = { name, script: verb === 'Preparing' ? 'preinst' : 'postinst' };
    this.lines = [];
    if (verb === 'Setting up') this.started++;
  }

  /** The script that ran last, and its last lines. */
  get last(): { what: string; status?: string; lines: readonly string[] } {
    const { step, status, lines } = this;
    return { what: step ? `the ${step.script} script of ${step.name}` : 'configuring', status, lines };
  }
}
