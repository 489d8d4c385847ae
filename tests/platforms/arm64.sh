#!/bin/sh
# The Go and C tests under qemu; then fits in an arm64 R, which must be those of x86-64.
set -eu
package=$(mktemp -d)
R CMD INSTALL --no-docs --library="$package" ../ivsurv_*.tar.gz
R_LIBS=$package Rscript tests/platforms/fits.R "$package/x86.rds"

export GOARCH=arm64 CGO_ENABLED=1 CC=aarch64-linux-gnu-gcc CXX=aarch64-linux-gnu-g++
export RUN="qemu-aarch64 -L /usr/aarch64-linux-gnu"
go test -timeout 30m -short -exec "$RUN" ./...
rm -rf build && make test-c

# R's own code is the same on both, so only the two libraries are replaced.
system=/opt/arm64
ln -sfn usr/lib $system/lib # the packages were only unpacked
cp build/libivsurv.so "$package/ivsurv/lib/"
$CC -shared -fPIC -O2 -Icgo -I$system/usr/share/R/include rpkg/src/*.c rpkg/src/unix/*.c -pthread \
  -o "$package/ivsurv/libs/ivsurv.so"
libraries=$system/usr/lib/aarch64-linux-gnu
R_HOME=$system/usr/lib/R R_SHARE_DIR=$system/usr/share/R/share R_LIBS=$package:$system/usr/lib/R/site-library \
  qemu-aarch64 -L $system -E LD_LIBRARY_PATH=$system/usr/lib/R/lib:$libraries:$libraries/blas:$libraries/lapack \
  $system/usr/lib/R/bin/exec/R --vanilla --no-echo --file=tests/platforms/fits.R --args "$package/x86.rds"
