PREFIX ?= /usr/local
# Not $(abspath), which splits at a space.
ABSOLUTE_PREFIX = $(if $(filter /%,$(firstword $(PREFIX))),,$(CURDIR)/)$(PREFIX)
VERSION := $(shell sed -n 's/^Version: //p' DESCRIPTION)
SYSTEM := $(shell PATH="$$PATH:/usr/local/go/bin" GOWORK=off go env GOOS)
ifeq ($(SYSTEM),darwin)
  LIBRARY := libivsurv.1.dylib
  LINK := libivsurv.dylib
else ifeq ($(SYSTEM),windows)
  LIBRARY := libivsurv.dll
  LINK := libivsurv.dll.a
  DLLTOOL ?= dlltool
else
  LIBRARY := libivsurv.so.1
  LINK := libivsurv.so
endif

export PATH := $(PATH):/usr/local/go/bin
# As in the library's build, so that the tests and linters share what it compiles.
export GOFLAGS += -trimpath
export R_LIBS := $(CURDIR)/build/R$(if $(R_LIBS),:$(R_LIBS))
# The tests of reference values skip without this folder.
export IVSURV_REFERENCE_DATA ?= $(abspath ../shared/data)

# Where `make platforms` and `make bench-current` keep the systems that they build.
export SYSTEMS ?= $(or $(XDG_CACHE_HOME),$(HOME)/.cache)/ivsurv

NEED := sh .ci/need.sh
GO_SOURCES := go.mod go.sum $(shell find core cgo -type f ! -name '*_test.go')
STRICT := -Wall -Wextra -Werror
TARBALL := build/ivsurv_$(VERSION).tar.gz

.PHONY: library install package demo dist binary site test test-go test-c test-r test-binary
.PHONY: lint lint-go lint-c-r docs readme bench bench-current studies platforms clean
.NOTPARALLEL:

library: build/$(LIBRARY)

build/$(LIBRARY): $(GO_SOURCES)
	sh cgo/build.sh $@
ifneq ($(SYSTEM),windows)
	ln -sf $(LIBRARY) build/$(LINK)
endif

install: build/$(LIBRARY)
	mkdir -p "$(DESTDIR)$(PREFIX)/include" "$(DESTDIR)$(PREFIX)/lib/pkgconfig"
	install -m 644 cgo/ivsurv.h "$(DESTDIR)$(PREFIX)/include/"
ifeq ($(SYSTEM),windows)
	install -D -m 755 $< "$(DESTDIR)$(PREFIX)/bin/$(LIBRARY)"
	$(DLLTOOL) -d cgo/exports.def -D $(LIBRARY) -l "$(DESTDIR)$(PREFIX)/lib/$(LINK)"
else
	install -m 755 $< "$(DESTDIR)$(PREFIX)/lib/"
	ln -sf $(LIBRARY) "$(DESTDIR)$(PREFIX)/lib/$(LINK)"
endif
	{ echo "prefix=$(ABSOLUTE_PREFIX)" | sed "s/[ '#]/\\\\&/g"; sed 's|@VERSION@|$(VERSION)|' cgo/ivsurv.pc.in; } \
	  > "$(DESTDIR)$(PREFIX)/lib/pkgconfig/ivsurv.pc"

# Installs the R package into build/R, for the targets below.
package:
	@$(NEED) run
	@mkdir -p build/R
	R CMD INSTALL --library=build/R .

demo: package
	Rscript docs/demo.R

# The tarball holds its Go dependencies, so it installs with no network.
dist:
	@$(NEED) run vignette
	rm -rf build/source && mkdir -p build/source
	cp -RL DESCRIPTION LICENSE NAMESPACE NEWS.md .Rbuildignore configure* cleanup* go.mod go.sum build/source/
	cp -RL R inst man src vignettes core cgo tests build/source/
	sed 's|rpkg/man/|man/|' README.md > build/source/README.md
	sh .ci/copyrights.sh > build/source/inst/COPYRIGHTS
	cd build/source && go mod vendor
	cd build && R CMD build source
	rm -rf build/source

# R's binary package and the C library for this platform, which install with no Go and no compiler.
binary: dist
	MAKE="$(MAKE)" sh .ci/binary.sh $(TARBALL) $(VERSION)

# The guides and the help as a web site, in build/site.
site: package
	@$(NEED) vignette site
	Rscript .ci/site.R

# The R tests keep one core busy, so the Go and C tests run beside them, and print when both have finished.
test:
	@$(NEED) run vignette test c
	@mkdir -p build
	@nice $(MAKE) test-go test-c > build/test-go-c.log 2>&1 & beside=$$!; \
	  $(MAKE) test-r test-binary; r=$$?; wait $$beside; others=$$?; cat build/test-go-c.log; [ $$r = 0 ] && [ $$others = 0 ]

# Go's own limit of ten minutes is too short on a busy machine, where these tests yield to the others.
test-go:
	go test -timeout 30m -race -short ./...
	IVSURV_KERNELS=portable go test -timeout 30m ./...

test-c: build/$(LIBRARY)
	@$(NEED) c
	MAKE="$(MAKE)" STRICT="$(STRICT)" sh tests/c/run.sh

test-r: dist
	@$(NEED) test
	cd build && GOPROXY=off _R_CHECK_FORCE_SUGGESTS_=false R CMD check --no-manual ../$(TARBALL)
	@grep -F '[ FAIL' build/ivsurv.Rcheck/tests/testthat.Rout | tail -n 1
	@tar tzf $(TARBALL) | grep -qx ivsurv/build/vignette.rds || { echo "the tarball has no vignette index"; exit 1; }
	@! grep -E '^Status:.*(ERROR|WARNING)' build/ivsurv.Rcheck/00check.log
	cd tests && R_LIBS="$(CURDIR)/build/ivsurv.Rcheck:$$R_LIBS" IVSURV_KERNELS=portable \
	  Rscript -e 'library(testthat); library(ivsurv); test_check("ivsurv", filter = "reference|release|influence|wcoxph")'

test-binary: binary
	@$(NEED) c
	sh tests/binary/run.sh $(TARBALL)

lint: lint-go lint-c-r

lint-go:
	@test -z "$$(gofmt -l core cgo)" || { gofmt -l core cgo; echo "run gofmt -w on these files"; exit 1; }
	go vet ./...
	go run honnef.co/go/tools/cmd/staticcheck@v0.8.2 ./...
	CGO_CFLAGS="$(STRICT) -Wno-unused-parameter" go build -o /dev/null ./cgo

lint-c-r: package
	@$(NEED) lint
	$(CC) -std=c99 $(STRICT) -pedantic -fsyntax-only -Icgo cgo/result.c tests/c/*.c
	$(CC) $(STRICT) -fsyntax-only -Icgo $$(R CMD config --cppflags) rpkg/src/*.c rpkg/src/unix/*.c
	Rscript .ci/lint.R

docs:
	@$(NEED) run docs
	Rscript -e 'roxygen2::roxygenise(load_code = "source")'

readme: package
	Rscript .ci/readme.R

bench: package
	@$(NEED) bench
	Rscript tests/bench/run.R $(if $(ONLY),'$(ONLY)')

# The same benchmark on a current R with current survival and mets. It needs micromamba.
bench-current: dist
	sh tests/platforms/conda-r.sh $(TARBALL) "$(SYSTEMS)/bench" 'mets callr cmprsk' tests/bench/run.R $(if $(ONLY),'$(ONLY)')

studies: package
	@$(NEED) studies
	Rscript tests/studies/run.R $(if $(ONLY),'$(ONLY)')

platforms: dist
	sh tests/platforms/run.sh $(TARBALL) $(or $(ONLY),current-packages current-r arm64 windows macos)

clean:
	rm -rf build
	sh cleanup
