#!/usr/bin/env bash
# Usage: fuzz.sh [SECONDS [TARGET…]]. Fuzzes each target, or all, for 300 seconds unless given. It needs
# `cargo install cargo-fuzz`. An input that breaks a promise is left in target/fuzz/TARGET.
set -euo pipefail
cd "$(dirname "$0")/.."

seconds=${1:-300}
targets=("${@:2}")
[ ${#targets[@]} -gt 0 ] || targets=(parser checker formatter elf svd spice bif uai spectra)

mkdir -p target/fuzz
cp tests/fuzz/manifest.toml target/fuzz/Cargo.toml
[ -e target/fuzz/Cargo.lock ] || cp Cargo.lock target/fuzz/
cargo fuzz build --fuzz-dir target/fuzz --sanitizer none --codegen-units 16 --no-trace-compares targets
fuzzer=$(echo "$PWD"/target/fuzz/target/*/release/targets)

# The target writes its other seeds itself.
add_seeds() {
    case $1 in
    parser | checker | formatter)
        awk -v to="$2" '/^```/ { file = /^```syra/ ? to "/doc" ++n : ""; next } file { print > file }' docs/*.md
        ;;
    elf)
        local flags=(-Os -g -nostdlib "-Wl,-z,max-page-size=16" tests/fuzz/seed.c)
        arm-linux-gnueabihf-gcc -static "${flags[@]}" -o "$2/arm"
        arm-none-eabi-gcc -mcpu=cortex-m3 "${flags[@]}" -o "$2/cortex-m"
        riscv64-linux-gnu-gcc -pie "${flags[@]}" -o "$2/rv64"
        riscv64-unknown-elf-gcc -march=rv32imac -mabi=ilp32 "${flags[@]}" -o "$2/rv32"
        gcc -gdwarf-4 -static-pie "${flags[@]}" -o "$2/x86"
        ;;
    esac
}

for target in "${targets[@]}"; do
    mkdir -p "target/fuzz/$target/corpus"
    add_seeds "$target" "target/fuzz/$target/corpus"
    # A run takes time by its length, and a model that imports another needs few bytes.
    case $target in
    parser | checker | formatter) longest=256 ;;
    elf) longest=8192 ;;
    *) longest=2048 ;;
    esac
    # The checker has so many branches that ranking them by rarity would take half of the time.
    [ "$target" = checker ] && entropic=0 || entropic=1
    (cd "target/fuzz/$target" &&
        "$fuzzer" corpus -dict=words -max_total_time="$seconds" -max_len=$longest -timeout=10 -entropic="$entropic")
done
