/** Text from a command line with PINs, passwords and tokens blanked, for a log or an error. */
export function withoutSecrets(text: string): string {
  return text
    .replace(/(pin-value=).*/gis, '$1REDACTED')
    .replace(/([a-z][a-z0-9+.-]*:\/\/)\S*@/gi, '$1REDACTED@')
    .replace(/(https?:\/\/[^\s?]*\?)\S+/gi, '$1REDACTED');
}
