import { Errors } from '@oclif/core';

import { SourceFailure } from '../../sources/errors.js';
import { type AxiomError, inputError, toAxiomError } from '../../system/errors.js';
import { withoutSecrets } from '../../system/secrets.js';
import { printable, printableJson } from '../../validation/text.js';
import { ownArguments } from '../route.js';
import { paint } from './terminal.js';

export function reportFailure(thrown: unknown, argv: readonly string[]): void {
  const { code, message, hint, exit } = thrown instanceof Errors.CLIError ? usageError(thrown) : toAxiomError(thrown);
  process.exitCode = exit;
  if (ownArguments(argv).includes('--json')) {
    const sources = thrown instanceof SourceFailure && { sources: thrown.sources };
    process.stdout.write(`${printableJson({ error: { code, message, hint, ...sources } }, 2)}\n`);
  } else {
    process.stderr.write(
      `${paint('red', 'error:', process.stderr)} ${printable(message)} [${code}]\n${printable(hint)}\n`,
    );
  }
  if (process.env.AXIOM_TRACE) console.error(thrown);
}

function usageError(error: Error): AxiomError {
  const lines = error.message.split('\n').map((line) => line.trim());
  const message = lines.filter((line) => line !== '' && !line.startsWith('See more help')).join(' ');
  return inputError(
    'usage',
    withoutSecrets(message.replace(/\s+/g, ' ')),
    'Add --help to see how the command is used.',
  );
}
