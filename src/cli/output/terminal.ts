import type { Progress, Reporter } from '../../system/reporter.js';
import { formatSize } from '../../system/sizes.js';
import { printable } from '../../validation/text.js';

const COLOURS = { red: 31, yellow: 33 };
const BAR_WIDTH = 24;
const FIRST_DRAW_MS = 200;
const REDRAW_MS = 80;
const CLEAR_LINE = '\r\x1b[K';

function isTerminal(stream: NodeJS.WriteStream): boolean {
  return stream.isTTY && process.env.TERM !== 'dumb';
}

export function paint(colour: keyof typeof COLOURS, text: string, stream: NodeJS.WriteStream): string {
  return isTerminal(stream) && !process.env.NO_COLOR ? `\x1b[${COLOURS[colour]}m${text}\x1b[0m` : text;
}

function say(line: string): void {
  process.stderr.write(`${isTerminal(process.stderr) ? CLEAR_LINE : ''}${line}\n`);
}

export const terminalReporter: Reporter = {
  warn: (message) => say(`${paint('yellow', 'warning:', process.stderr)} ${printable(message)}`),
  note: (message) => say(printable(message)),
  progress,
};

/** Draws only on a terminal, and only once the work has proved long. */
function progress(label: string, unit: 'bytes' | 'items', firstTotal?: number): Progress {
  const amount = unit === 'bytes' ? formatSize : String;
  let nextDraw = performance.now() + FIRST_DRAW_MS;
  let total = firstTotal;
  let hasDrawn = false;
  return {
    update(done, newTotal) {
      total = newTotal ?? total;
      if (!isTerminal(process.stderr) || performance.now() < nextDraw) return;
      nextDraw = performance.now() + REDRAW_MS;
      const filled = total ? '#'.repeat(Math.round(BAR_WIDTH * Math.min(1, done / total))) : '';
      const bar = total ? `[${filled.padEnd(BAR_WIDTH, '-')}] ${amount(done)} of ${amount(total)}` : amount(done);
      process.stderr.write(CLEAR_LINE + `${printable(label)} ${bar}`.slice(0, (process.stderr.columns || 80) - 1));
      hasDrawn = true;
    },
    finish() {
      if (hasDrawn) process.stderr.write(CLEAR_LINE);
    },
  };
}
