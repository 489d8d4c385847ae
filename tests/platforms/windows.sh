#!/bin/sh
# The Go and C tests under Wine, with a stand-in for R. The glue that needs R is only compiled, against its headers.
set -eu
export GOOS=windows CGO_ENABLED=1 CC=x86_64-w64-mingw32-gcc CXX=x86_64-w64-mingw32-g++ DLLTOOL=x86_64-w64-mingw32-dlltool
export RUN=wine WINEDEBUG=-all WINEDLLOVERRIDES='mscoree,mshtml=' XDG_RUNTIME_DIR=/tmp
wineboot --init 2> /dev/null
rm -rf build && make test-c
go test -timeout 30m -short -exec wine ./...

# shellcheck disable=SC2046
for file in call columns expressions frame text; do
  $CC -Wall -Wextra -Werror -Icgo $(R CMD config --cppflags) -c rpkg/src/$file.c -o build/$file.o
done
