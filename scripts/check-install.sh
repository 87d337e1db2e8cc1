#!/bin/sh
# Installs Axiom outside the checkout, from a packed tarball and from a git URL (also globally), and runs the demo with each.
set -eu

checkout=$(cd "$(dirname "$0")/.." && pwd)
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cd "$checkout"
tarball=$(npm pack --silent --ignore-scripts --pack-destination "$scratch" | tail -n 1)

# Compiling SQLite three more times would take most of CI's time, so its installer is offered the checkout's own build.
prebuilt=$(node -p "const { version } = require('better-sqlite3/package.json');
  ['better-sqlite3', 'v' + version, 'node', 'v' + process.versions.modules, process.platform, process.arch].join('-')")
tar -czf "$scratch/$prebuilt.tar.gz" -C node_modules/better-sqlite3 build/Release/better_sqlite3.node
export npm_config_better_sqlite3_local_prebuilds="$scratch"

for source in "$scratch/$tarball" "git+file://$checkout"; do
  cd "$(mktemp -d "$scratch/project.XXXXXX")"
  echo '{ "allowScripts": { "better-sqlite3": true } }' >package.json
  npm install --loglevel error --prefer-offline --omit optional "$source"
  AXIOM_BIN="$PWD/node_modules/.bin/axiom" sh "$checkout/scripts/demo.sh" >output 2>&1 || { cat output; exit 1; }
  node --input-type=module -e "import { verifyExport } from 'axiom-store/verify'; process.exit((await verifyExport('')).ok ? 1 : 0)"
  echo "installed from $source, and ran the demo"
done

# npm prepares a git URL in another way when the install is global, and only warns of a file that it fails to unpack.
cd "$scratch"
npm install --global --prefix "$scratch/global" --allow-scripts=better-sqlite3 --prefer-offline --omit optional \
  "git+file://$checkout" >output 2>&1 && ! grep -q TAR_ENTRY_ERROR output || { cat output; exit 1; }
AXIOM_BIN="$scratch/global/bin/axiom" sh "$checkout/scripts/demo.sh" >output 2>&1 || { cat output; exit 1; }
echo "installed globally from git+file://$checkout, and ran the demo"
