// A control file names no licence. The package's copyright file does, if it is in Debian's machine-readable format.

const SHORT_NAMES = /^[\w.+-]+(?:,? (?:or|and) [\w.+-]+| with [\w.+-]+ exception)*$/i;
const MAX_LICENSE_LENGTH = 200;

export function copyrightPath(name: string): string {
  return `usr/share/doc/${name}/copyright`;
}

/**
 * The licence of the source as a whole, in Debian's short names. Some files may have others. These files are written
 * by hand and often break the format, so one that cannot be read gives no licence rather than an error.
 */
export function mainLicense(copyright: string): string | undefined {
  const [header = '', ...stanzas] = copyright.split(/\n[ \t]*\n/);
  if (!/^Format:/im.test(header)) return undefined;
  const ofAllFiles = stanzas.findLast((stanza) => /^Files:[ \t]*(?:\n[ \t]+)?\*[ \t]*$/im.test(stanza)) ?? '';
  return [ofAllFiles, header]
    .map((stanza) => /^License:(.*)/im.exec(stanza)?.[1]?.trim() ?? '')
    .find((license) => license.length <= MAX_LICENSE_LENGTH && SHORT_NAMES.test(license));
}
