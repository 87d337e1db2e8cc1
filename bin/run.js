#!/usr/bin/env node
try {
  if (process.env.HOME === undefined) require('node:os').homedir();
} catch {
  // A container often runs a uid with no account. An empty HOME keeps a module that asks as it loads from throwing.
  process.env.HOME = '';
}
require('./bundle.js').run(process.argv.slice(2));
