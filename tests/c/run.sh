#!/bin/sh
# Installs the library in a scratch folder, and builds and runs C programs there as a user would. Run from the root,
# by make. For another system, set GOOS, GOARCH, CC and CXX, and name its emulator in RUN.
# shellcheck disable=SC2086
set -eu
root=$PWD
: "${CC:=cc}" "${CXX:=c++}" "${RUN:=}"
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
$MAKE -s install PREFIX="$scratch/prefix"
cd "$scratch"
export PKG_CONFIG_PATH="$scratch/prefix/lib/pkgconfig"
linking=$(pkg-config --cflags --libs ivsurv)
if [ "$(go env GOOS)" = windows ]; then
  # All else is static, so that the library is seen to need no DLL of the compiler's.
  glue=windows exe=.exe library=libivsurv.dll linking="-static -Wl,-Bdynamic $linking -Wl,-Bstatic"
  cp prefix/bin/$library .
else
  glue=unix exe='' library=$(echo prefix/lib/libivsurv.*1*) linking="$linking -Wl,-rpath,$scratch/prefix/lib"
fi
flags="$STRICT -pedantic $linking -pthread -lm"

# Every program in the manual is built as C and as C++. It must print what the console block after it shows, and no warning.
awk -f "$root/tests/c/examples.awk" "$root/docs/c-api.md"
for source in example*.c; do
  example=${source%.c}
  cp "$source" "$example.cpp"
  $CC -std=c99 "$source" -o "$example-c" $flags
  $CXX -std=c++11 "$example.cpp" -o "$example-cpp" $flags
  for program in "$example-c" "$example-cpp"; do
    $RUN "./$program$exe" > output 2> messages || { cat messages >&2; exit 1; }
    { sed -n '/^warning: /p' messages; cat output; } | tr -d '\r' | diff "$example.expected" -
  done
done

if [ "$(go env GOOS)" = linux ] && nm -D --defined-only $library | grep -v ' ivsurv_'; then
  echo "these symbols should be hidden" >&2
  exit 1
fi
$CC -std=c99 "$root/tests/c/api.c" -o api $flags
$RUN ./api$exe "$(pkg-config --modversion ivsurv)"
$CC -std=c99 "$root/tests/c/model.c" -o model $flags
$RUN ./model$exe
$CC -std=c99 "$root/tests/c/varying.c" -o varying $flags -lm
$RUN ./varying$exe
$CC -std=c99 "$root/tests/c/power.c" -o power $flags
$RUN ./power$exe
$CC -std=c99 "$root/tests/c/tables.c" -o tables $flags
$RUN ./tables$exe
$CC -std=c99 "$root/tests/c/switching.c" -o switching $flags
$RUN ./switching$exe
$CC -std=c99 "$root/tests/c/variants.c" -o variants $flags
$RUN ./variants$exe

# A released program must work as it was compiled, and compiled again.
for release in "$root"/tests/c/release/*; do
  awk -v release="${release##*/}" '
    NR == FNR { if ($1 == release) corrected[$2, $3, $4] = substr($0, length($1) + 2); next }
    { print (($1, $2, $3) in corrected ? corrected[$1, $2, $3] : $0) }
  ' "$root/tests/c/corrected.txt" "$release/results.txt" > results.txt
  for header in "$release" prefix/include; do
    $CC -std=c99 -I"$header" "$release/program.c" -o released $flags
    $RUN ./released$exe results.txt
  done
done

# An emulator cannot start threads in a forked child, so there the glue takes macOS's way.
for variant in -DIVSURV_AS_MACOS $([ -n "$RUN" ] || echo -UIVSURV_AS_MACOS); do
  $CC $STRICT $variant -Iprefix/include "$root/tests/c/host.c" "$root/rpkg/src/library.c" "$root/rpkg/src/$glue/"*.c \
    -o host -lm $([ $glue = windows ] || echo -pthread -ldl)
  $RUN ./host$exe $library
done

# Build and install from an awkward path, under another project's go.work.
[ -z "$RUN" ] || exit 0
awkward="$scratch/it's here, too"
mkdir "$awkward"
printf 'go 1.24\n' > go.work
(cd "$root" && cp -R DESCRIPTION Makefile go.mod go.sum core cgo $([ ! -d vendor ] || echo vendor) "$awkward/")
$MAKE -s -C "$awkward" install PREFIX="$awkward/prefix"
eval "set -- $(PKG_CONFIG_PATH="$awkward/prefix/lib/pkgconfig" pkg-config --cflags --libs ivsurv)"
$CC -std=c99 example1.c -o moved "$@" -lm
LD_LIBRARY_PATH="$awkward/prefix/lib" DYLD_LIBRARY_PATH="$awkward/prefix/lib" ./moved | diff example1.expected -
