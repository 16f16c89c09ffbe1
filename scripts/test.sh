#!/usr/bin/env bash
# Installs the Debian packages that are missing, fetches a kernel, and then runs the linters and every test.
set -euo pipefail
cd "$(dirname "$0")/.."

if command -v dpkg-query >/dev/null; then
    missing=()
    while read -r package; do
        [[ $(dpkg-query -W -f '${db:Status-Status}' "$package" 2>/dev/null) == installed ]] || missing+=("$package")
    done < <(grep -vE '^(#|$)' scripts/packages.txt)
    if ((${#missing[@]})); then
        as_root=()
        ((EUID == 0)) || as_root=(sudo)
        echo "Installing: ${missing[*]}"
        "${as_root[@]}" apt-get update -qq
        "${as_root[@]}" env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends "${missing[@]}"
    fi
else
    echo "This is not Debian: install what scripts/packages.txt lists yourself." >&2
fi

[[ -f target/kernel/vmlinuz ]] || scripts/fetch-kernel.sh target/kernel/vmlinuz

shellcheck .ci/run scripts/*.sh
luacheck --quiet --globals vim -- editors tests/suite
scripts/package-vscode.sh
scripts/python-tools.sh
scripts/finfet-tools.sh >/dev/null
target/python/bin/ruff check --quiet --no-cache scripts src/jobs tests/suite
target/python/bin/ruff format --quiet --no-cache --check --line-length 120 scripts src/jobs tests/suite
target/python/bin/mypy --strict --cache-dir target/mypy --follow-imports skip --ignore-missing-imports scripts src/jobs tests/suite
cargo fmt --check
cargo clippy --locked --all-targets -- -D warnings
cargo test --locked
