#!/bin/sh
# R CMD check as CRAN runs it, which includes the whole suite; then an install where builds are hardest.
set -eu
export IVSURV_REFERENCE_DATA="$PWD/reference"
go version
Rscript -e 'cat(R.version.string, "with survival", format(packageVersion("survival")), "\n")'
make test-c
cd ..

# An empty repository stands in for CRAN, so that nothing needs the network.
mkdir -p cran/src/contrib && touch cran/src/contrib/PACKAGES
echo "options(repos = c(CRAN = 'file://$PWD/cran'))" > profile
R_PROFILE_USER=$PWD/profile R_RD4PDF=times,hyper _R_CHECK_CRAN_INCOMING_REMOTE_=false _R_CHECK_SYSTEM_CLOCK_=false \
  _R_CHECK_FORCE_SUGGESTS_=false R CMD check --as-cran ivsurv_*.tar.gz
grep -F -B12 '[ FAIL' ivsurv.Rcheck/tests/testthat.Rout | tail -n 13
if grep -E '^Status:.*(ERROR|WARNING)' ivsurv.Rcheck/00check.log; then exit 1; fi

mkdir library "it's here, too"
tar -xzf ivsurv_*.tar.gz -C "it's here, too"
echo 'go 1.24' > go.work
env -u HOME GOCACHE=/dev/null/cache R CMD INSTALL --library=library "it's here, too/ivsurv"
rm go.work
R_LIBS=library Rscript ivsurv/docs/demo.R > /dev/null
