/** How long work talks to whoever is waiting. The command line draws it; results never go through it. */
export interface Reporter {
  warn(message: string): void;
  /** Something worth knowing that is no problem, such as what a wait is for. */
  note(message: string): void;
  /** Starts a progress bar. The total is left out where it is not known. */
  progress(label: string, unit: 'bytes' | 'items', total?: number): Progress;
}

export interface Progress {
  /** Sets how much is done in all, and corrects the total once it is known. */
  update(done: number, total?: number): void;
  finish(): void;
}

export const silentReporter: Reporter = {
  warn: () => undefined,
  note: () => undefined,
  progress: () => ({ update: () => undefined, finish: () => undefined }),
};
