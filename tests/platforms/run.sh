#!/bin/sh
# make platforms: runs the other scripts here on the tarball's source. The arguments are the tarball and the platforms'
# names. current-packages runs on this machine. The others run inside a Debian 13 system that this script builds, which
# needs root on x86-64 Debian, and 5 GB in $SYSTEMS.
set -eu
tarball=$1
shift

# The R packages that DESCRIPTION suggests, in lower case, less those that come with R.
suggests=$(sed -n '/^Suggests:/,/^[A-Z]/s/^  *\([A-Za-z][A-Za-z0-9.]*\).*/\1/p' DESCRIPTION |
  grep -vxE 'grid|parallel|splines|tools' | tr '[:upper:]' '[:lower:]')

on_debian=""
for platform in "$@"; do
  if [ "$platform" = current-packages ]; then
    echo "== $platform"
    # conda-forge lacks sjPlot, and only the vignette needs rmarkdown.
    packages=$(echo "$suggests" | grep -vxE 'sjplot|rmarkdown')
    NOT_CRAN=true sh tests/platforms/conda-r.sh "$tarball" "$SYSTEMS/conda" "$packages" tests/platforms/current-packages.R
  else
    on_debian="$on_debian $platform"
  fi
done
[ -n "$on_debian" ] || exit 0

[ "$(id -u)" = 0 ] || { echo "make platforms builds a system and enters it, so it needs root" >&2; exit 1; }
sh .ci/need.sh platforms

r="r-base-core r-cran-survival r-cran-formula r-cran-generics"
# Less those that Debian 13 lacks.
suggested=$(echo "$suggests" | grep -vxE 'bedmatrix|mendelianrandomization|modelsummary|performance|sjplot' | sed 's/^/r-cran-/')
checkers="pandoc qpdf tidy devscripts locales texinfo texlive-latex-recommended texlive-fonts-recommended"
compilers="golang-go make g++ pkgconf g++-aarch64-linux-gnu g++-mingw-w64-x86-64-win32"

# Usage: system NAME PACKAGES OPTION... It is built again when its list changes.
system() {
  folder=$SYSTEMS/$1 packages=$2
  shift 2
  [ "$(cat "$folder.packages" 2>/dev/null)" != "$packages" ] || return 0
  # shellcheck disable=SC2016
  mirror=$(apt-get indextargets --format '$(REPO_URI)' 'Label: Debian' | head -n 1)
  rm -rf "$folder" && mkdir -p "$SYSTEMS"
  unshare --mount mmdebstrap --quiet --mode=root --include="$packages" "$@" \
    trixie "$folder" "${mirror:?apt has no Debian source}"
  echo "$packages" > "$folder.packages"
}
system amd64 "$r $suggested $checkers $compilers procps qemu-user wine wine64" --variant=apt
system amd64/opt/arm64 "$r" --variant=extract --arch=arm64

root=$SYSTEMS/amd64
rm -rf "$root/source" && mkdir -p "$root/source/ivsurv/reference"
cp "$tarball" "$root/source/"
cp -RL DESCRIPTION Makefile go.mod go.sum .ci cgo core docs rpkg tests "$root/source/ivsurv/"
go mod vendor -o "$root/source/ivsurv/vendor"
[ ! -d "${IVSURV_REFERENCE_DATA:-}" ] || cp -R "$IVSURV_REFERENCE_DATA/." "$root/source/ivsurv/reference"

for platform in $on_debian; do
  echo "== $platform"
  # Its mounts and processes end with it, and nothing runs for ever.
  # shellcheck disable=SC2016
  timeout -s KILL 1h unshare --mount --pid --fork --kill-child sh -ec '
    mount -t proc proc "$0/proc"
    mount --rbind /dev "$0/dev"
    chroot "$0" env -i --default-signal -C /source/ivsurv PATH=/usr/bin HOME=/root LANG=C.UTF-8 TZ=UTC GOPROXY=off \
      sh "tests/platforms/$1.sh"' "$root" "$platform"
done
