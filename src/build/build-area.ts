import { chownSync, mkdirSync, mkdtempSync, realpathSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';

import { sandboxError } from '../sandbox/errors.js';
import { INSIDE, type Job, type Mount, type Sandbox } from '../sandbox/job.js';
import { openSandbox } from '../sandbox/open-sandbox.js';
import { removeTree } from '../store/files/remove-tree.js';
import { type AxiomError, toAxiomError } from '../system/errors.js';
import type { Reporter } from '../system/reporter.js';
import { formatSize, MiB } from '../system/sizes.js';
import { BASE_ENVIRONMENT } from './environment.js';
import { buildError } from './errors.js';
import { Transcript } from './transcript.js';

const MAX_ANSWER = 8 * MiB;
const PROBE_TIMEOUT_MS = 60_000;

export interface BuildAreaOptions {
  /** Private keys and the folders that hold them. No job sees these, and none can be a source. */
  secrets: readonly string[];
  /** What else no job sees. */
  hidden: readonly string[];
  timeoutMs: number;
  /** Shows what a build prints as it comes, and not only the end of a failure. */
  verbose: boolean;
  reporter: Reporter;
}

export interface Task {
  command: readonly string[];
  environment?: Job['environment'];
  mounts?: readonly Mount[];
  hidden?: readonly string[];
  root?: Job['root'];
}

/** A private folder and a sandbox that works in it. */
export class BuildArea {
  private folders = 0;

  constructor(
    private readonly root: string,
    private readonly sandbox: Sandbox,
    readonly options: BuildAreaOptions,
  ) {}

  get sandboxKind(): Sandbox['kind'] {
    return this.sandbox.kind;
  }

  /** Who has to own what a job is to change, where that is not the caller. */
  get user(): Sandbox['user'] {
    return this.sandbox.user;
  }

  /** A new empty folder, which a job can read once it is mounted. */
  folder(): string {
    const path = join(this.root, String(this.folders++));
    mkdirSync(path);
    return path;
  }

  /** Runs a build, and returns the folder that was its `$OUTPUT`. What is in there is hostile. */
  async build(task: Task): Promise<string> {
    const { verbose, reporter } = this.options;
    const show = (line: string): void => reporter.note(`  | ${line}`);
    const transcript = new Transcript(verbose ? show : undefined);
    const output = this.writable(INSIDE.output);
    try {
      const status = await this.run(task, [output], { onOutput: (stream, chunk) => transcript.add(stream, chunk) });
      const hint = 'Its last output is above, and --verbose shows all of it.';
      if (status !== 0) throw buildError('build_failed', `the build ended with status ${status}`, hint);
      transcript.end();
      return output.from;
    } catch (error) {
      const last = transcript.end();
      if (!verbose) last.forEach(show);
      throw error;
    }
  }

  /** Runs a command for what it prints. `complaint` is the end of its standard error. */
  async ask(task: Task, timeoutMs?: number): Promise<{ status: number; answer: Buffer; complaint: string }> {
    const transcript = new Transcript();
    const chunks: Buffer[] = [];
    let size = 0;
    const onOutput: Job['onOutput'] = (stream, chunk) => {
      if (stream === 'stderr') return transcript.add(stream, chunk);
      chunks.push(chunk);
      size += chunk.length;
      if (size <= MAX_ANSWER) return;
      const message = `${task.command[0]} printed more than ${formatSize(MAX_ANSWER)}`;
      throw buildError('build_answer_too_large', message, 'Check the port.');
    };
    const status = await this.run(task, [], { onOutput, timeoutMs });
    const complaint = transcript.end().filter(Boolean).slice(-4).join(' ');
    return { status, answer: Buffer.concat(chunks), complaint };
  }

  /** Runs a command for what it does to its mounts. `onLine` hears each line that it prints. */
  async watch(task: Task, onLine: (line: string) => void): Promise<number> {
    const transcript = new Transcript(onLine);
    try {
      return await this.run(task, [], { onOutput: (stream, chunk) => transcript.add(stream, chunk) });
    } finally {
      transcript.end();
    }
  }

  private async run(
    task: Task,
    kept: readonly Mount[],
    { onOutput, timeoutMs = this.options.timeoutMs }: Pick<Job, 'onOutput'> & { timeoutMs?: number },
  ): Promise<number> {
    const scratch = [...(task.root === undefined ? [INSIDE.work] : []), INSIDE.temporary].map((to) =>
      this.writable(to),
    );
    const status = await this.sandbox.run({
      command: task.command,
      root: task.root,
      environment: task.environment ?? BASE_ENVIRONMENT,
      mounts: [...(task.mounts ?? []), ...scratch, ...kept],
      hidden: [...this.options.secrets, ...this.options.hidden, ...(task.hidden ?? [])],
      timeoutMs,
      onOutput,
    });
    for (const { from } of scratch) removeTree(from);
    return status;
  }

  /** Each is a mount of its own, so a job cannot put a link in its place. */
  private writable(to: string): Mount {
    const from = this.folder();
    if (this.sandbox.user) chownSync(from, this.sandbox.user.uid, this.sandbox.user.gid);
    return { from, to, writable: true };
  }
}

/** Fails before `work` starts unless this host's sandbox really runs. Everything is removed afterwards. */
export async function inBuildArea<Result>(
  options: BuildAreaOptions,
  work: (area: BuildArea) => Promise<Result>,
): Promise<Result> {
  // The build's user has to read what is laid out for it.
  process.umask(0o022);
  // Mode 700: no other user can reach what a build leaves, such as a setuid program.
  const root = realpathSync(mkdtempSync(join(tmpdir(), 'axiom-build-')));
  try {
    const area = new BuildArea(root, openSandbox(root), options);
    const { status, complaint } = await area.ask({ command: ['true'] }, PROBE_TIMEOUT_MS);
    if (status !== 0) throw sandboxFailure(complaint);
    return await work(area);
  } finally {
    try {
      removeTree(root);
    } catch (error) {
      options.reporter.warn(`${root} could not be removed: ${toAxiomError(error).message}`);
    }
  }
}

function sandboxFailure(complaint: string): AxiomError {
  const message = `nothing is built without a sandbox, and it does not start: ${complaint}`;
  return sandboxError(
    'sandbox_unavailable',
    message,
    'Check that this host, or its container, allows user namespaces.',
  );
}
