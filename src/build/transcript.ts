import { StringDecoder } from 'node:string_decoder';

import { printable, truncate } from '../validation/text.js';

const MAX_LINE = 1000;
const KEPT_LINES = 30;

/** What a build prints, as lines that a terminal cannot act on. It keeps only the last few. */
export class Transcript {
  private readonly streams = new Map<string, { decoder: StringDecoder; partial: string }>();
  private readonly kept: string[] = [];

  constructor(private readonly onLine?: (line: string) => void) {}

  add(stream: string, chunk: Buffer): void {
    const open = this.streams.get(stream) ?? { decoder: new StringDecoder(), partial: '' };
    this.streams.set(stream, open);
    const lines = (open.partial + open.decoder.write(chunk)).split('\n');
    open.partial = (lines.pop() ?? '').slice(0, MAX_LINE + 1);
    for (const line of this.onLine ? lines : lines.slice(-KEPT_LINES)) this.keep(line);
  }

  /** The last lines, unfinished ones included. */
  end(): string[] {
    for (const { partial } of this.streams.values()) if (partial !== '') this.keep(partial);
    this.streams.clear();
    return this.kept;
  }

  private keep(text: string): void {
    const line = printable(truncate(text, MAX_LINE).replace(/\r$/, '').replaceAll('\t', '    '));
    this.onLine?.(line);
    if (this.kept.push(line) > KEPT_LINES) this.kept.shift();
  }
}
