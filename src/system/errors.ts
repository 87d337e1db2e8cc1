export const Exit = { ok: 0, failed: 1, usage: 2, security: 3, forbidden: 4, limit: 5 } as const;
export type ExitCode = (typeof Exit)[keyof typeof Exit];

/** An expected failure. The message names the file and the cause; the hint names the next step. */
export class AxiomError extends Error {
  override readonly name = 'AxiomError';

  constructor(
    readonly code: string,
    readonly exit: ExitCode,
    message: string,
    readonly hint: string,
  ) {
    super(message);
  }

  /** The same failure, said of the file or package that it happened in. */
  about(subject: string): AxiomError {
    if (this.message.startsWith(subject)) return this;
    return new AxiomError(this.code, this.exit, `${subject}: ${this.message}`, this.hint);
  }
}

/** Declares an area's closed set of error codes, each with its exit code. */
export function defineErrors<Code extends string>(
  exits: Record<Code, ExitCode>,
): (code: Code, message: string, hint: string) => AxiomError {
  return (code, message, hint) => new AxiomError(code, exits[code], message, hint);
}

export const inputError = defineErrors({
  usage: Exit.usage,
  invalid_encoding: Exit.usage,
  invalid_yaml: Exit.usage,
  invalid_json: Exit.usage,
  invalid_field: Exit.usage,
  invalid_name: Exit.usage,
  invalid_number: Exit.usage,
  invalid_time: Exit.usage,
  invalid_url: Exit.usage,
  not_a_file: Exit.usage,
  file_too_large: Exit.limit,
  file_exists: Exit.failed,
});

const systemError = defineErrors({
  not_found: Exit.failed,
  not_permitted: Exit.forbidden,
  disk_full: Exit.failed,
  io_error: Exit.failed,
  internal_error: Exit.failed,
});

// Linux's number and FreeBSD's. Node.js 20 has no name for it, and reports an unknown error.
const EDQUOT = [-122, -69];

/** The `code` of a system or SQLite error, such as `ENOENT`. */
export function errorCode(error: unknown): string | undefined {
  const hasCode = typeof error === 'object' && error !== null && 'code' in error;
  if (!hasCode || typeof error.code !== 'string') return undefined;
  return /^unknown/i.test(error.code) && 'errno' in error && EDQUOT.includes(Number(error.errno))
    ? 'EDQUOT'
    : error.code;
}

export function errorMessage(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}

/** Turns whatever was thrown into a failure that can be shown without a stack trace. */
export function toAxiomError(error: unknown): AxiomError {
  if (error instanceof AxiomError) return error;
  const code = errorCode(error) ?? '';
  const message = errorMessage(error).replace(/^E[A-Z]+: (.*?), \w+ '(.*)'$/s, '$2: $1');
  // Where a folder cannot take a file's temporary form, the user knows only the name that they gave.
  const named = message.replace(/(^|\/)\.([^/]+?)(~[0-9a-f]{8})?\.new(?=: [^/]*$)/, '$1$2');
  if (code === 'ENOENT' || code === 'ENOTDIR') return systemError('not_found', named, 'Check the path.');
  if (code === 'EACCES' || code === 'EPERM' || code === 'EROFS' || code.startsWith('SQLITE_READONLY')) {
    return systemError('not_permitted', named, 'Check its owner and permissions, and how it is mounted.');
  }
  if (code === 'ENOSPC' || code === 'EDQUOT' || code === 'SQLITE_FULL') {
    const cause = message.replace(/^(UNKNOWN: unknown error|Unknown system error[^,]*)/, 'the quota is used up');
    return systemError('disk_full', cause, 'Free some space (`axiom gc` works on a full store) and try again.');
  }
  if (/^(E[A-Z0-9]+|SQLITE_\w+)$/.test(code)) return systemError('io_error', message, 'Check the file and its disk.');
  return systemError('internal_error', message, 'This is a fault in Axiom. Set AXIOM_TRACE=1 and report the trace.');
}

/** Runs `work`, and says of any expected failure that it happened in `subject`. */
export function about<Result>(subject: string, work: () => Result): Result {
  try {
    return work();
  } catch (error) {
    throw error instanceof AxiomError ? error.about(subject) : error;
  }
}

/** As `about`, for work that waits. */
export function aboutAsync<Result>(subject: string, work: () => Promise<Result>): Promise<Result> {
  return work().catch((error: unknown) => {
    throw error instanceof AxiomError ? error.about(subject) : error;
  });
}
