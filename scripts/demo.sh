#!/bin/sh
# The whole job in a scratch store, which is removed at the end.
set -eu

AXIOM_BIN=${AXIOM_BIN:-$(cd "$(dirname "$0")/.." && pwd)/bin/run.js}
scratch=$(mktemp -d)
trap 'cd / && chmod -R u+w "$scratch" && rm -rf "$scratch"' EXIT
cd "$scratch"
export AXIOM_ROOT="$scratch/store"

step() { printf '\n# %s\n' "$*"; }
axiom() {
  printf '$ axiom %s\n' "$*"
  "$AXIOM_BIN" "$@"
}
# Runs a command that has to end as a failed security check.
refused() {
  status=0
  "$@" || status=$?
  echo "(exit $status)"
  [ "$status" -eq 3 ]
}
greet() {
  if [ "$(id -u)" -eq 0 ]; then axiom shell demo --allow-root -- greet; else axiom shell demo -- greet; fi
}
write_package() {
  mkdir -p "$1-$2/root/bin"
  printf 'name: %s\nversion: %s\ndescription: %s\n' "$1" "$2" "$3" >"$1-$2/manifest.yaml"
  printf '#!/bin/sh\n%s\n' "$4" >"$1-$2/root/bin/$1"
  chmod +x "$1-$2/root/bin/$1"
}

write_package shout 2.1 'Writes its input in capitals' 'tr a-z A-Z'
for version in 1.0 1.1; do
  write_package greet "$version" 'Says hello' "echo hello from greet $version | shout"
  printf 'dependencies:\n  - {name: shout, version: "^2.0"}\n' >"greet-$version/deps.yaml"
done

step 'Make a store, and trust a new key'
axiom setup
axiom key-generate --output release
axiom key-add release.pub

step 'An unsigned package is refused. Signed ones go in'
refused axiom import greet-1.0
for package in shout-2.1 greet-1.0 greet-1.1; do axiom sign "$package" --key release.priv; done
axiom import shout-2.1 greet-1.0

step 'Ask for greet, and get an environment with all that it needs'
axiom profile-create tools
axiom profile-add-package tools greet
axiom resolve tools
axiom realize demo tools
greet

step 'Upgrade'
axiom import greet-1.1
axiom resolve tools --upgrade
axiom realize demo tools
greet

step 'Think better of it, and collect what is left over'
axiom rollback --env demo --profile tools --reason 'too loud'
greet
axiom gc --keep 1 --yes
axiom list

step 'All of that is in the log, which an auditor checks with the public key and a checkpoint alone'
axiom log
axiom log checkpoint --output today.checkpoint
axiom log export --output history.jsonl
axiom log verify history.jsonl --key store/log/log.pub --checkpoint today.checkpoint --full

step 'Alter one word in a copy, and verification names the event'
echo "\$ sed 's/too loud/too slow/' history.jsonl > altered.jsonl"
sed 's/too loud/too slow/' history.jsonl >altered.jsonl
refused axiom log verify altered.jsonl --key store/log/log.pub
