#!/bin/sh
# Usage: binary.sh TARBALL VERSION, from the root, by make. Builds R's binary package and an archive of the C library for this
# platform, in build/binary. Neither needs Go or a compiler to install.
set -eu
tarball=$PWD/$1 version=$2
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
rm -rf build/binary
mkdir -p build/binary "$scratch/R"

# The tarball holds the built guides, which R copies into the binary.
(cd build/binary && R CMD INSTALL --build --library="$scratch/R" "$tarball")

archive=libivsurv-$version-$(go env GOOS)-$(go env GOARCH)
folder=$scratch/$archive
$MAKE -s install PREFIX="$folder"
# pkg-config then finds the library wherever the archive is unpacked.
# shellcheck disable=SC2016
{ echo 'prefix=${pcfiledir}/../..'; sed "s/@VERSION@/$version/" cgo/ivsurv.pc.in; } > "$folder/lib/pkgconfig/ivsurv.pc"
cp LICENSE docs/c-api.md docs/methods.md "$scratch/R/ivsurv/COPYRIGHTS" "$folder/"
tar -czf "build/binary/$archive.tar.gz" -C "$scratch" "$archive"

echo
ls build/binary/*
# shellcheck disable=SC2016
Rscript -e 'cat("The R package needs R ", R.version$major, ".", sub("[.].*", "", R.version$minor), " on ", R.version$platform, ".\n", sep = "")'
if [ "$(go env GOOS)" = linux ]; then
  glibc=$(objdump -T "$folder"/lib/libivsurv.so.1 "$scratch"/R/ivsurv/lib*/*.so | sed -n 's/.*GLIBC_\([0-9.]*\).*/\1/p' | sort -V | tail -n 1)
  [ -z "$glibc" ] || echo "Both need glibc $glibc or later."
fi
