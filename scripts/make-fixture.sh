#!/bin/sh
# Makes the store that stands for a released format in test/fixtures. Run it once for each format, and never again.
# Its keys are throwaways. The host's name is signed into the log, so run it under a neutral one (`unshare --uts`).
# usage: make-fixture.sh NEW-WORK-FOLDER OUTPUT.tar.gz
set -eu

project=$(cd "$(dirname "$0")/.." && pwd)
bin=$project/bin/run.js
output=$(realpath "$2")
mkdir "$1"
cd "$1"
export AXIOM_ROOT="$PWD/store"
axiom() { "$bin" "$@"; }
package() {
  mkdir -p "$1-$2/root/bin" "$1-$2/root/share/$1/empty"
  printf 'name: %s\nversion: "%s"\ndescription: The %s package\n' "$1" "$2" "$1" >"$1-$2/manifest.yaml"
  printf '#!/bin/sh\necho %s %s\n' "$1" "$2" >"$1-$2/root/bin/$1"
  chmod +x "$1-$2/root/bin/$1"
  ln -s "../../bin/$1" "$1-$2/root/share/$1/a link"
}

axiom setup --origin logs.example.org/fixture
for key in root release old stolen; do axiom key-generate --output $key; done
for key in root old stolen; do axiom key-add $key.pub; done
axiom key-certify release.pub --key root.priv --release 1 --expires 2099-01-01 --output release.cert
printf 'provenance:\n  max_age_days: 36500\n' >store/etc/policy.yaml

for item in 'app 1.0' 'app 1.1' 'lib 2.0' 'local 1' 'tainted 1' 'unused 1'; do package $item; done
printf 'dependencies:\n  - {name: lib, version: "^2"}\n' | tee app-1.0/deps.yaml >app-1.1/deps.yaml
printf 'format_version: "1.0"\nbuilder: {host: builder.example.org}\nbuild: {completed_at: "2026-01-01T00:00:00Z"}\n' >app-1.1/provenance.yaml
axiom provenance-sign app-1.1 --key release.priv --cert release.cert
axiom sign app-1.0 app-1.1 --key release.priv --cert release.cert
axiom sign lib-2.0 unused-1 --key old.priv
axiom sign tainted-1 --key stolen.priv

axiom import local-1 && exit 1
axiom import app-1.0 lib-2.0 unused-1
axiom import local-1 --allow-unsigned --reason 'built here'
axiom install app local --env dev
axiom gc
axiom log checkpoint --output early.checkpoint
axiom log rotate-key
axiom import app-1.1 tainted-1
axiom upgrade --env dev --audit
axiom rollback --env dev
axiom key-deprecate old
axiom key-remove old
axiom key-revoke stolen --reason leaked
axiom cache-add https://cache.example.org --trust root
touch store/keys/trusted/planted.pub
axiom audit --repair
axiom pin local
printf 'environments:\n  tools: {packages: [local], mode: local, variables: {GREETING: hello}}\n' >tools.yaml
axiom apply tools.yaml
axiom audit --record

mkdir expected
for command in list key-list profile-list env-list log; do axiom $command --json | sed "s|$AXIOM_ROOT|ROOT|g" >expected/$command.json; done
axiom log checkpoint --output last.checkpoint
axiom log export --output log.jsonl
# No one store can hold every type of event, so the logs of several others go with it.
(cd "$project" && node --import tsx test/support/history/record-stories.ts "$OLDPWD/histories")
tar -czf "$output" --exclude store/log/private/reserve store expected early.checkpoint last.checkpoint log.jsonl histories
