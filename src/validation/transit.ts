// What Windows, mail and terminals do to a signed text on its way. What can be undone without doubt is undone. The rest
// is named, so that it is not taken for tampering; such a file is not verified either.
import { inputError } from '../system/errors.js';

const DAMAGE: [RegExp, string][] = [
  [/(?=\p{Cc})[^\t\n\r]\[[\d;?]*[A-Za-z]|^Script (started|done) on /mu, "it holds a terminal's own output"],
  [/^Content-Transfer-Encoding: |^MIME-Version: /im, 'it is a whole mail message, and not the attachment'],
  [/^(?:.{60,75}=\r?\n){2}|^=E2=80=94 /m, 'a mail program encoded it as quoted-printable'],
  [/^(?:[\w+/]{60,76}\r?\n){3}/, 'it is encoded as base64'],
  [/^(?:> ?)+(?:\{"event":|— )/m, 'a mail program quoted its lines with ">"'],
];
/** UTF-8 that was read in code page 437, 850 or 1252, as PowerShell reads a program's output. */
const MISDECODED = /[├┬╨╤][^ -~]|[ΓÔ]Ç|[ÃÂ][\u00a0-\u00bf]|â€/;
/** The dash that starts a note's signature line, as those code pages and ASCII leave it. */
const SPOILT_DASH = /^(?:[ΓÔ]Çö|â€”|\?{1,3}|--?|–) (?=\S+ \S{80,}$)/gm;

export function damagedInTransit(name: string, cause: string): Error {
  const hint =
    'Nothing was checked. Write it again with --output, and copy that file as it is: with scp, or inside a zip.';
  return inputError('invalid_encoding', `${name} was changed on its way here: ${cause}`, hint);
}

/** Fails if the text shows the marks of mail or of a terminal. */
export function assertNoTransitDamage(text: string, name: string): void {
  const cause = DAMAGE.find(([pattern]) => pattern.test(text))?.[1];
  if (cause !== undefined) throw damagedInTransit(name, cause);
}

/** For a text that is known to have been through Windows. Any other may hold these characters by right. */
export function assertNotMisdecoded(text: string, name: string): void {
  if (MISDECODED.test(text)) throw damagedInTransit(name, 'Windows read its letters in another code page');
}

/** A checkpoint or proof as it was signed: plain line breaks, no space around a line, and a real dash. */
export function restoreNote(text: string): string {
  const lines = text.trim().split(/\r*\n/);
  return `${lines.map((line) => line.trim()).join('\n')}\n`.replace(SPOILT_DASH, '— ');
}
