#!/usr/bin/env bash
# Fuzzes parsing, checking and formatting for some seconds (600 unless given). It needs `cargo install cargo-fuzz`.
set -euo pipefail
cd "$(dirname "$0")/.."

corpus=target/fuzz/corpus
mkdir -p "$corpus"
cp tests/fuzz/manifest.toml target/fuzz/Cargo.toml
for seed in models/*.syra stdlib/*.syra src/cli/starter.syra tests/data/seeds/*.syra; do
    cp "$seed" "$corpus/${seed//\//-}"
done
awk -v to="$corpus" '/^```/ { file = /^```syra/ ? to "/doc" ++n : ""; next } file { print > file }' docs/*.md
cargo fuzz run --fuzz-dir target/fuzz --sanitizer none --codegen-units 16 front "$corpus" -- \
    -max_total_time="${1:-600}" -max_len=2000 -timeout=10
