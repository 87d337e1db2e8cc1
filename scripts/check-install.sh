#!/bin/sh
# Installs Axiom outside the checkout, from a packed tarball and from a git URL, and runs the demo with each.
set -eu

checkout=$(cd "$(dirname "$0")/.." && pwd)
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
tarball=$(cd "$checkout" && npm pack --silent --ignore-scripts --pack-destination "$scratch" | tail -n 1)

for source in "$scratch/$tarball" "git+file://$checkout"; do
  prefix=$(mktemp -d "$scratch/prefix.XXXXXX")
  # Compiling SQLite three more times would take most of CI's time, so the checkout's own build of it is used.
  (cd "$prefix" && npm init -y >/dev/null && npm install --silent --ignore-scripts --prefer-offline "$source")
  mkdir -p "$prefix/node_modules/better-sqlite3/build/Release"
  cp "$checkout/node_modules/better-sqlite3/build/Release/better_sqlite3.node" "$prefix/node_modules/better-sqlite3/build/Release/"

  AXIOM_BIN="$prefix/node_modules/.bin/axiom" sh "$checkout/scripts/demo.sh" >"$scratch/output" 2>&1 || { cat "$scratch/output"; exit 1; }
  (cd "$prefix" && node --input-type=module -e "import { verifyExport } from 'axiom-store/verify'; process.exit((await verifyExport('')).ok ? 1 : 0)")
  echo "installed from $source, and ran the demo"
done
