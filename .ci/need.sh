#!/bin/sh
# Usage: need.sh GROUP... Installs what is missing with apt, or says what to install.
set -eu

commands="" packages=""
for group in "$@"; do
  case $group in
    run) commands="$commands Rscript" packages="$packages survival Formula generics" ;;
    vignette) commands="$commands pandoc" packages="$packages knitr rmarkdown" ;;
    test) commands="$commands qpdf" packages="$packages testthat withr callr broom car cmprsk data.table emmeans future ggeffects ggplot2 haven insight lmtest Matrix mice multcomp parameters performance riskRegression sandwich sjPlot survminer tibble timereg" ;;
    c) commands="$commands c++ pkg-config nm" ;;
    lint) packages="$packages lintr testthat" ;;
    docs) packages="$packages roxygen2" ;;
    site) packages="$packages pkgdown" ;;
    bench) packages="$packages mets callr cmprsk" ;;
    studies) packages="$packages future" ;;
    platforms) commands="$commands mmdebstrap" ;;
    *) echo "unknown group $group" >&2; exit 2 ;;
  esac
done

missing_commands=""
for command in $commands; do
  command -v "$command" >/dev/null || missing_commands="$missing_commands $command"
done
missing_packages=$packages
if command -v Rscript >/dev/null && [ -n "$packages" ]; then
  # shellcheck disable=SC2086
  missing_packages=$(Rscript -e 'cat(Filter(function(name) !nzchar(system.file(package = name)), commandArgs(TRUE)))' $packages)
fi
[ -n "$missing_commands$missing_packages" ] || exit 0

debian=$(echo "$missing_commands" | sed 's/Rscript/r-base-core/; s/c++/g++/; s/ nm/ binutils/')
for package in $missing_packages; do
  debian="$debian r-cran-$(echo "$package" | tr '[:upper:]' '[:lower:]')"
done

as_root=""
[ "$(id -u)" = 0 ] || as_root=sudo
if command -v apt-get >/dev/null && command -v ${as_root:-true} >/dev/null; then
  echo "Installing$debian"
  # shellcheck disable=SC2086
  $as_root apt-get update -qq &&
    $as_root env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends $debian >/dev/null &&
    exit 0
fi

{
  echo "Install these, then run the command again."
  [ -z "$missing_commands" ] || echo "  Programs:$missing_commands" | sed 's/Rscript/R (4.2 or later)/'
  # shellcheck disable=SC2086
  [ -z "$missing_packages" ] || echo "  In R: install.packages(c($(printf '"%s", ' $missing_packages | sed 's/, $//')))"
  echo "  Or on Debian: apt-get install$debian"
} >&2
exit 1
