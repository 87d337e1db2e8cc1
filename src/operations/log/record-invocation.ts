import { spawnSync } from 'node:child_process';
import { existsSync } from 'node:fs';

import { errorMessage, toAxiomError } from '../../system/errors.js';
import { findProgram } from '../../system/programs.js';
import { withoutSecrets } from '../../system/secrets.js';
import { printableJson, truncate } from '../../validation/text.js';
import { type Context, currentActor } from '../context.js';
import { mutate } from '../mutate.js';

const MAX_ARGUMENTS = 30;
const MAX_ARGUMENT_LENGTH = 300;
const SYSLOG_SOCKETS = ['/dev/log', '/var/run/log'];

/** Records that a command was run: in the log where this user can write it, and otherwise in syslog. */
export async function recordInvocation(context: Context, argv: readonly string[]): Promise<void> {
  const data = { command: context.command, arguments: recordable(argv) };
  try {
    await mutate(context, (change) => change.emit({ type: 'command.invoked', data }), { urgent: true });
  } catch (error) {
    const { code, message } = toAxiomError(error);
    if (code === 'interrupted') throw error;
    const entry = {
      type: 'command.invoked',
      store: context.layout.root,
      actor: currentActor(),
      reason: context.reason,
      ...data,
    };
    context.reporter.warn(`--audit cannot write to the log (${message}), ${sendToSyslog(printableJson(entry))}`);
  }
}

/** What follows the program after `--` is that program's own business, and may hold any secret. */
function recordable(argv: readonly string[]): string[] {
  const own = argv.includes('--') ? argv.slice(0, argv.indexOf('--') + 2) : argv;
  const kept = own.slice(0, MAX_ARGUMENTS).map((argument) => truncate(withoutSecrets(argument), MAX_ARGUMENT_LENGTH));
  return kept.length < argv.length ? [...kept, `(and ${argv.length - kept.length} more)`] : kept;
}

/** Says how it went. Node.js cannot write to a datagram socket in the file system, so logger(1) does. */
function sendToSyslog(line: string): string {
  const logger = findProgram('logger');
  if (logger === undefined) return 'nor to syslog, since the program logger is not installed';
  const { error, status } = spawnSync(logger, ['-p', 'auth.notice', '-t', 'axiom'], {
    input: `${line}\n`,
    timeout: 5000,
  });
  if (error ?? status !== 0) return `nor to syslog (${error ? errorMessage(error) : `logger exited with ${status}`})`;
  return SYSLOG_SOCKETS.some((socket) => existsSync(socket))
    ? 'so it went to syslog'
    : 'so it went to syslog, but no daemon is listening there';
}
