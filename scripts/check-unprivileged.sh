#!/bin/sh
# Builds a copy of the checkout and runs the demo as a user who is not root, and so is bound by file modes.
set -eu

scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cp -a "$(dirname "$0")/.." "$scratch/checkout"
mkdir "$scratch/home" "$scratch/tmp"
chown -hR 65534:65534 "$scratch"
cd "$scratch/checkout"
setpriv --reuid 65534 --regid 65534 --clear-groups env HOME="$scratch/home" TMPDIR="$scratch/tmp" \
  npm run demo >"$scratch/output" 2>&1 || { cat "$scratch/output"; exit 1; }
echo 'built and ran the demo without root'
