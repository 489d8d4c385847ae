#!/bin/sh
# Usage: sh cgo/build.sh OUTPUT, from the root. Builds libivsurv for make and for R, for the system in GOOS and GOARCH.
set -eu

. cgo/find-go.sh

# The linker's flags cannot carry a comma or a quote, so the list of exports goes by a plain path.
case ${TMPDIR:=/tmp} in
  *[!A-Za-z0-9_./-]*) scratch=$(mktemp -d /tmp/ivsurv.XXXXXX) ;;
  *) scratch=$(mktemp -d "$TMPDIR/ivsurv.XXXXXX") ;;
esac
trap 'chmod -R u+w "$scratch"; rm -rf "$scratch"' EXIT
cp cgo/exports.* "$scratch/"
case $(go env GOOS) in
  darwin) linking="-Wl,-install_name,@rpath/libivsurv.1.dylib -Wl,-exported_symbol,_ivsurv_*" ;;
  windows) linking="$(cygpath -m "$scratch" 2>/dev/null || echo "$scratch")/exports.def" ;;
  *) linking="-Wl,-soname,libivsurv.so.1 -Wl,--version-script=$scratch/exports.map" ;;
esac

# Package builders often have no home directory, or one that is read-only.
cache=$(go env GOCACHE)
if [ "$cache" = off ] || ! mkdir -p "$cache" 2>/dev/null || [ ! -w "$cache" ]; then
  export GOCACHE="$scratch/cache"
fi
if [ -z "$(go env GOMODCACHE)" ]; then
  export GOPATH="$scratch/go"
fi

mkdir -p "$(dirname "$1")"
rm -f "$1"
CGO_ENABLED=1 go build -trimpath -buildvcs=false -buildmode=c-shared -ldflags "-s -w -extldflags '$linking'" -o "$1" ./cgo
rm -f "${1%.*}.h" # cgo's own header; ours is cgo/ivsurv.h
