#!/bin/sh
# Usage: current-packages.sh TARBALL FOLDER PACKAGE...
# Runs the R suite on conda-forge's R, with current versions of the packages named. The environment is kept in FOLDER.
# If $FILTER is set, only the test files whose names match it are run.
set -eu
tarball=$1 environment=$2
shift 2
command -v micromamba > /dev/null || {
  echo "The platform current-packages needs micromamba on the PATH. Install it, and run the command again:" >&2
  echo "  https://mamba.readthedocs.io/en/latest/installation/micromamba-installation.html" >&2
  echo "Or leave this platform out: make platforms ONLY='current-r arm64 windows macos'" >&2
  exit 1
}

# conda-forge lacks sjPlot, and only the vignette needs rmarkdown. The environment is made again when the list changes.
packages="r-base=4.5 $(printf 'r-%s\n' survival formula generics "$@" | grep -vxE 'r-(sjplot|rmarkdown)')"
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
export R_LIBS="$work/library" R_LIBS_USER="$work/library" R_LIBS_SITE="$work/library" NOT_CRAN=true
micromamba run --prefix "$environment" R CMD INSTALL --library="$work/library" "$work/ivsurv"
micromamba run --prefix "$environment" Rscript --vanilla tests/platforms/current-packages.R "$work/ivsurv/tests/testthat"
