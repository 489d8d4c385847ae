#!/bin/sh
# Prints the licences of the Go modules that are compiled into libivsurv, which every copy of it must carry. Run from the root.
set -eu
echo "libivsurv contains the Go modules below. It also contains Go's runtime, whose licence is that of golang.org/x/sys."
go list -deps -f '{{with .Module}}{{if not .Main}}{{.Path}}{{end}}{{end}}' ./cgo | sort -u | while read -r module; do
  folder=vendor/$module
  [ -d "$folder" ] || folder=$(go list -m -f '{{.Dir}}' "$module")
  printf '\n==== %s ====\n\n' "$module"
  cat "$folder/LICENSE"
done
