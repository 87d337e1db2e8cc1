import { SourceFailure } from '../../sources/errors.js';
import { errorCode, Exit, toAxiomError } from '../../system/errors.js';
import { printable, printableJson } from '../../validation/text.js';
import { ownArguments } from '../route.js';
import { paint } from './terminal.js';

const OUTPUT_HINT = 'Check where it goes. The output is incomplete, and any change to the store was still made.';
let hasOutputFailed = false;

export function reportFailure(thrown: unknown, argv: readonly string[]): void {
  const { code, message, hint, exit } = toAxiomError(thrown);
  process.exitCode = exit;
  if (ownArguments(argv).includes('--json')) {
    const sources = thrown instanceof SourceFailure && { sources: thrown.sources };
    process.stdout.write(`${printableJson({ error: { code, message, hint, ...sources } }, 2)}\n`);
  } else {
    printFailure(code, message, hint);
  }
  if (process.env.AXIOM_TRACE) console.error(thrown);
}

/** A failure to print does not stop the command, so `axiom verify | head` still exits with the verdict. */
export function watchOutput(): void {
  process.stdout.removeAllListeners('error').on('error', (error) => {
    if (errorCode(error) === 'EPIPE' || hasOutputFailed) return;
    hasOutputFailed = true;
    process.exitCode ||= Exit.failed;
    const { code, message } = toAxiomError(error);
    const cause = message.replace(/^E[A-Z]+: |, write$/g, '');
    printFailure(code, `standard output could not be written: ${cause}`, OUTPUT_HINT);
  });
  process.stderr.removeAllListeners('error').on('error', (error) => {
    if (errorCode(error) !== 'EPIPE') process.exitCode ||= Exit.failed;
  });
}

function printFailure(code: string, message: string, hint: string): void {
  process.stderr.write(
    `${paint('red', 'error:', process.stderr)} ${printable(message)} [${code}]\n${printable(hint)}\n`,
  );
}
