#!/bin/sh
# Installs what `make binary` built, outside the checkout and with no Go and no compiler, and runs the main job with it.
# Run from the root, by make, with the source tarball as the argument.
set -eu
root=$PWD tarball=$PWD/$1
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cd "$scratch"
cp "$root"/build/binary/* "$root/docs/demo.R" "$root/tests/binary/repository.R" .
unset R_LIBS_USER
export R_LIBS="$scratch/direct"

# The C manual's first program is compiled against the archive while there is still a compiler.
tar -xzf libivsurv-*.tar.gz
unpacked=$(echo "$scratch"/libivsurv-*/)
awk -f "$root/tests/c/examples.awk" "${unpacked}c-api.md"
# shellcheck disable=SC2046
"${CC:-cc}" -std=c99 example1.c -o example $(PKG_CONFIG_PATH=${unpacked}lib/pkgconfig pkg-config --cflags --libs ivsurv) -lm

# From here on, each tool that could build anything fails instead, and leaves a record that it was called.
mkdir tools direct
for tool in go make cc gcc g++ clang ld; do
  printf '#!/bin/sh\necho %s >> "%s/called"\nexit 127\n' $tool "$scratch" > tools/$tool
  chmod +x tools/$tool
done
PATH=$scratch/tools:${unpacked}bin:$PATH
unset MAKE

LD_LIBRARY_PATH=${unpacked}lib DYLD_LIBRARY_PATH=${unpacked}lib ./example | tr -d '\r' | diff example1.expected -

R CMD INSTALL --library=direct ivsurv_*
Rscript demo.R > direct.txt 2>&1 || { cat direct.txt; exit 1; }
grep -q 'number of events' direct.txt

mkdir from-repository
export R_LIBS="$scratch/from-repository"
Rscript repository.R ivsurv_* "$(find "$root/rpkg/vignettes" -name '*.Rmd' | wc -l)"
Rscript demo.R 2>&1 | diff direct.txt -

if [ -e called ]; then
  echo "installing the binaries called: $(cat called)" >&2
  exit 1
fi

# The source cannot be installed here, which shows that the tools were out of reach. configure must say what to do.
refused() {
  if R CMD INSTALL --library=direct "$tarball" > refusal.txt 2>&1 || ! grep -q "$1" refusal.txt ||
    ! grep -q 'binary package' refusal.txt; then
    cat refusal.txt
    exit 1
  fi
}
refused 'could not run Go'
printf '#!/bin/sh\necho go version go1.19.8 linux/amd64\n' > tools/go
refused 'found Go 1.19'
echo "The binaries install and run with no Go and no compiler."
