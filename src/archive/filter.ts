// Runs data through a program such as zstd.
import { type ChildProcess, spawn } from 'node:child_process';
import { fstatSync, readFileSync, readSync } from 'node:fs';
import type { Readable } from 'node:stream';
import { pipeline } from 'node:stream/promises';

import { errorCode } from '../system/errors.js';
import { ifExists } from '../system/files.js';
import { systemProgram } from '../system/programs.js';

export type Chunks = AsyncIterable<Buffer>;

export interface Filter {
  program: string;
  args: string[];
  /** Makes the error for a program that fails, from what it said. */
  failure: (why: string) => Error;
}

const CHUNKS_BETWEEN_REPORTS = 64;

class Running {
  readonly child: ChildProcess;
  readonly status: Promise<unknown>;
  private complaint = '';

  constructor(
    private readonly filter: Filter,
    input: number | 'pipe',
  ) {
    // No environment: XZ_OPT and its like would change the output, or lift the memory limit.
    const child = spawn(systemProgram(filter.program), filter.args, { env: {}, stdio: [input, 'pipe', 'pipe'] });
    child.stderr?.on('data', (text: Buffer) => (this.complaint = (this.complaint + text.toString()).slice(0, 300)));
    this.status = new Promise((resolve) => child.on('error', resolve).on('close', resolve));
    this.child = child;
  }

  failure(): Error {
    return this.filter.failure(this.complaint.trim().replace(/\s+/g, ' '));
  }

  async stop(): Promise<void> {
    this.child.kill('SIGKILL');
    this.child.stdout?.destroy();
    await this.status;
  }
}

export async function* filter(given: Filter, input: Chunks | Iterable<Buffer>): Chunks {
  const running = new Running(given, 'pipe');
  const { stdin, stdout } = running.child;
  const fed = stdin ? pipeline(input, stdin) : Promise.resolve();
  fed.catch(() => undefined);
  try {
    if (stdout) yield* stdout;
    const hasFailed = (await running.status) !== 0;
    await fed.catch((error: unknown) => {
      // A program that gives up also breaks the pipe. Any other failure to feed it is the cause.
      if (!hasFailed || !/^(EPIPE|ECONNRESET|ERR_STREAM_\w+)$/.test(errorCode(error) ?? '')) throw error;
    });
    if (hasFailed) throw running.failure();
  } finally {
    await running.stop();
  }
}

/**
 * As `filter` on Linux, for a whole file of which nothing has been read. The program reads it itself, and every chunk
 * is a part of `buffer`. `onRead` hears how much of the file is read.
 */
export async function* filterFile(given: Filter, fd: number, buffer: Buffer, onRead: (done: number) => void): Chunks {
  const running = new Running(given, fd);
  const { stdout } = running.child;
  try {
    let count = 0;
    for await (const chunk of stdout ? chunksInto(buffer, stdout) : []) {
      if (++count % CHUNKS_BETWEEN_REPORTS === 0) onRead(positionOf(fd));
      yield chunk;
    }
    stdout?.destroy();
    if ((await running.status) !== 0) throw running.failure();
    onRead(fstatSync(fd).size);
  } finally {
    await running.stop();
  }
}

/** The program shares the descriptor, and so moves its position. Without /proc there is no progress to show. */
function positionOf(fd: number): number {
  const status = ifExists(() => readFileSync(`/proc/self/fdinfo/${fd}`, 'latin1')) ?? '';
  return Number(/^pos:\s*(\d+)/m.exec(status)?.[1] ?? 0);
}

/** The part of a child's pipe that Node.js does not document. */
interface PipeHandle {
  fd: number;
  readStop(): number;
  setBlocking(isBlocking: boolean): number;
}

function isPipeHandle(handle: unknown): handle is PipeHandle {
  const has = (name: string, type: string): boolean => typeof Reflect.get(Object(handle), name) === type;
  return has('fd', 'number') && has('readStop', 'function') && has('setBlocking', 'function');
}

/**
 * Node.js has no documented way to read a child's output into one's own buffer, so this takes the descriptor from the
 * stream, or else reads the stream. Call it before the event loop has turned.
 */
function chunksInto(buffer: Buffer, output: Readable): Chunks | Iterable<Buffer> {
  const handle: unknown = Reflect.get(output, '_handle');
  if (!isPipeHandle(handle) || handle.fd < 0 || handle.setBlocking(true) !== 0) return output;
  handle.readStop();
  return (function* () {
    for (let length; (length = readSync(handle.fd, buffer)) > 0;) yield buffer.subarray(0, length);
    if (output.readableLength > 0 || output.readableDidRead) throw new Error('a pipe was read from two places');
  })();
}
