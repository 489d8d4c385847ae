# Sourced from the root by configure and build.sh. It puts a Go that can build libivsurv on the PATH, or exits with advice.
# shellcheck shell=sh
if ! command -v go >/dev/null 2>&1 && [ -x /usr/local/go/bin/go ]; then
  PATH=$PATH:/usr/local/go/bin
fi
export GOWORK=off # a go.work in a parent folder is another project's

needed=$(sed -n 's/^go 1\.\([0-9]*\).*/\1/p' go.mod)
refuse() {
  cat >&2 << END
Building ivsurv from source needs Go 1.$needed or later, but $1. Either:
  - install Go from https://go.dev/dl/ (it unpacks into any folder, with no administrator), put its bin folder on the
    PATH, and try again; or
  - install ivsurv's binary package, which needs no Go and no compiler. \`make binary\` builds it in ivsurv's repository,
    on any machine that has Go and the same system and version of R as this one.
END
  exit 1
}
command -v go >/dev/null 2>&1 || refuse "there is no 'go' on the PATH"
# From 1.21 on, a Go that is too old for go.mod tries to fetch a newer one, which fails with no network.
version=$(go version) || refuse "this script could not run Go, or could not fetch a newer one"
found=$(echo "$version" | sed -n 's/^go version go1\.\([0-9]*\).*/\1/p')
[ "${found:-$needed}" -ge "$needed" ] || refuse "it found Go 1.$found"
