#!/bin/sh
# Usage: conda-r.sh TARBALL FOLDER 'PACKAGE...' ARGUMENT...
# Installs the tarball for conda-forge's current R, and runs Rscript with the arguments. The R environment, with current
# versions of the packages named, is kept in FOLDER. The script finds the tarball's source in $IVSURV_SOURCE.
set -eu
tarball=$1 environment=$2 names=$3
shift 3
command -v micromamba > /dev/null || {
  echo "A current R is installed with micromamba, which is not on the PATH. Install it, and run the command again:" >&2
  echo "  https://mamba.readthedocs.io/en/latest/installation/micromamba-installation.html" >&2
  exit 1
}

# The environment is made again when the list changes.
# shellcheck disable=SC2086
packages="r-base=4.5 $(printf 'r-%s\n' survival formula generics $names)"
if [ "$(cat "$environment/ivsurv.packages" 2> /dev/null)" != "$packages" ]; then
  rm -rf "$environment"
  # shellcheck disable=SC2086
  micromamba create --yes --quiet --prefix "$environment" --override-channels --channel conda-forge $packages
  echo "$packages" > "$environment/ivsurv.packages"
fi

work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
mkdir "$work/library"
tar -xzf "$tarball" -C "$work"
# This R must not load packages that were built for the machine's own.
export R_LIBS="$work/library" R_LIBS_USER="$work/library" R_LIBS_SITE="$work/library" IVSURV_SOURCE="$work/ivsurv"
micromamba run --prefix "$environment" R CMD INSTALL --library="$work/library" "$IVSURV_SOURCE"
micromamba run --prefix "$environment" Rscript --vanilla "$@"
