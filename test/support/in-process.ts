import { loadBundle } from '../../bin/bundle.js';

// As for a spawned command, nothing goes through the developer's proxy.
for (const name of Object.keys(process.env)) if (/^(https?|all|no)_proxy$/i.test(name)) delete process.env[name];

const { main } = loadBundle().exports;

/** Runs the built CLI with `--json` inside this process, for tests that need thousands of runs. One at a time. */
export async function inProcess(store, ...args) {
  const originals = [process.stdout.write, process.stderr.write];
  let stdout = '';
  const capture = (keep) => (text, done) => {
    keep(text);
    done?.();
    return true;
  };
  process.stdout.write = capture((text) => (stdout += text));
  process.stderr.write = capture(() => undefined);
  try {
    await main(['--json', '--root', store.root, ...args]);
    return { status: process.exitCode ?? 0, stdout, stderr: '', json: stdout === '' ? undefined : JSON.parse(stdout) };
  } finally {
    [process.stdout.write, process.stderr.write] = originals;
    process.exitCode = undefined;
  }
}
