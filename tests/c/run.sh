#!/bin/sh
# Installs the library in a scratch folder, and builds and runs C programs there
# as a user would. Run from the root, by make.
set -eu
root=$PWD
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
$MAKE -s install PREFIX="$scratch/prefix"
cd "$scratch"
export PKG_CONFIG_PATH="$scratch/prefix/lib/pkgconfig"
flags="$STRICT -pedantic $(pkg-config --cflags --libs ivsurv) -Wl,-rpath,$scratch/prefix/lib -pthread -lm"

# The example is taken from the manual, so that the manual cannot go stale.
sed -n '/^```c$/,/^```$/p' "$root/docs/c-api.md" | sed '/^```/d' > example.c
cp example.c example.cpp
cp "$root/tests/c/api.c" .
# shellcheck disable=SC2086
{
  cc -std=c99 example.c -o example-c $flags
  c++ -std=c++11 example.cpp -o example-cpp $flags
  cc -std=c99 api.c -o api $flags
  # A released program must work as it was compiled, and compiled again.
  cc -std=c99 -I"$root/tests/c/release" "$root/tests/c/release/program.c" -o released $flags
  cc -std=c99 "$root/tests/c/release/program.c" -o recompiled $flags
}
./example-c > output
./example-cpp | cmp - output
grep -qF "$(head -n 1 output)" "$root/docs/c-api.md"

if [ "$(uname -s)" = Linux ] && nm -D --defined-only prefix/lib/libivsurv.so | grep -v ' ivsurv_'; then
  echo "these symbols should be hidden" >&2
  exit 1
fi
./api "$(pkg-config --modversion ivsurv)"
./released "$root/tests/c/release/results.txt"
./recompiled "$root/tests/c/release/results.txt"

# Build and install from an awkward path, under another project's go.work.
awkward="$scratch/it's here, too"
mkdir "$awkward"
printf 'go 1.24\n' > go.work
(cd "$root" && cp -R DESCRIPTION Makefile go.mod go.sum core cgo "$awkward/")
$MAKE -s -C "$awkward" install PREFIX="$awkward/prefix"
eval "set -- $(PKG_CONFIG_PATH="$awkward/prefix/lib/pkgconfig" pkg-config --cflags --libs ivsurv)"
cc -std=c99 example.c -o moved "$@" -lm
LD_LIBRARY_PATH="$awkward/prefix/lib" DYLD_LIBRARY_PATH="$awkward/prefix/lib" ./moved | cmp - output
