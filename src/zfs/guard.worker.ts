// The process that guard.ts starts. Nothing is ever written to its input, which closes when the writer dies. Nearly
// every writer ends well, so the code for the other case is loaded only then.
import { once } from 'node:events';

await once(process.stdin.resume(), 'end');
await import(new URL('close-store.worker.js', import.meta.url).href);
