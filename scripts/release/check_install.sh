#!/usr/bin/env bash
# Installs ehmm from this checkout's git URL and from its packaged crates. Each binary must then run the README's sweep,
# which `ehmm init` writes, in an empty folder. Only what is committed is checked.
set -euo pipefail

root=$(realpath "$(dirname "$0")/../..")
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
# The dependencies are then built once.
export CARGO_TARGET_DIR=${CARGO_TARGET_DIR:-$root/target}

# Otherwise cargo takes an earlier build of this checkout for one of the clone.
own=(--package ehmm)
for manifest in "$root"/src/*/Cargo.toml; do own+=(--package "ehmm-$(basename "$(dirname "$manifest")")"); done
cargo clean --release "${own[@]}" --manifest-path "$root/Cargo.toml"
cargo install --locked --root "$work/git" --git "file://$root" ehmm

# The packages name each other by version, so they stand in for the registry's copies.
git clone --quiet "$root" "$work/clone"
(cd "$work/clone" && CARGO_TARGET_DIR=$work/packed cargo package --locked --no-verify)
patches=()
for archive in "$work"/packed/package/*.crate; do
    name=$(basename "$archive" .crate)
    name=${name%-*}
    mkdir -p "$work/packages/$name"
    tar -xzf "$archive" --strip-components=1 -C "$work/packages/$name"
    [[ $name == ehmm ]] || patches+=(--config "patch.crates-io.$name.path='$work/packages/$name'")
done
cargo install --locked "${patches[@]}" --root "$work/crates" --path "$work/packages/ehmm"

for source in git crates; do
    mkdir "$work/$source/empty"
    cd "$work/$source/empty"
    ../bin/ehmm init
    ../bin/ehmm run experiment.yaml
    test -s output/experiment/report.html
done
echo "both installed binaries ran the sweep"
