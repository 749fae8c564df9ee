#!/usr/bin/env bash
# Installs ehmm from this checkout's git URL and from its packaged crate. Each binary must then run `ehmm init` and the
# experiment that it writes, in an empty folder. Only what is committed is checked.
set -euo pipefail

root=$(realpath "$(dirname "$0")/..")
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
# The dependencies are then built once.
export CARGO_TARGET_DIR=${CARGO_TARGET_DIR:-$root/target}

# Otherwise cargo takes an earlier build of this checkout for one of the clone.
cargo clean --release --package ehmm --manifest-path "$root/Cargo.toml"
cargo install --locked --root "$work/git" --git "file://$root" ehmm
cargo package --locked --no-verify --allow-dirty --manifest-path "$root/Cargo.toml"
tar -xzf "$(ls -t "$CARGO_TARGET_DIR"/package/ehmm-*.crate | head -n 1)" -C "$work"
cargo install --locked --root "$work/crate" --path "$work"/ehmm-*

for source in git crate; do
    mkdir "$work/$source/empty"
    cd "$work/$source/empty"
    ../bin/ehmm init
    ../bin/ehmm run experiment.yaml
    test -s output/experiment/report.html
done
echo "both installed binaries ran the starter experiment"
