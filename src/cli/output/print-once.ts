import { writeSync } from 'node:fs';

import { watchOutput } from './failure.js';

const STDOUT = 1;

/** For a command that prints nothing else. Loading Node.js's streams would take a twentieth of its time. */
export function printOnce(text: string): void {
  const bytes = Buffer.from(text);
  let done = 0;
  try {
    while (done < bytes.length) done += writeSync(STDOUT, bytes, done);
  } catch {
    // The stream waits for a pipe that is full, and meets any other failure again.
    watchOutput();
    process.stdout.write(bytes.subarray(done));
  }
}
