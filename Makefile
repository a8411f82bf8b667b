# make         the handler and the tools, in build/
# make demo    stock PC/SC programs on a simulated reader
# make test    every test; "go test -short ./..." runs the quick ones
# make check   the tests, the linters and the race detector
#
# Each installs the Debian packages that it lacks (see scripts/packages).

GO    ?= go
BUILD ?= build
ifndef VERSION
VERSION := $(shell scripts/version)
endif

# For tests and linters too, so that each package is compiled once and not twice.
export GOFLAGS := $(filter-out -trimpath,$(shell $(GO) env GOFLAGS 2>/dev/null)) -trimpath

MODULE   := github.com/ifd-crt/ifd-crt
GO_BUILD  = CGO_ENABLED=1 $(GO) build -ldflags '-s -w -X $(MODULE)/internal/version.Version=$(VERSION)'
# Tests through pcscd mostly wait, so run more of them at once than there are cores.
# The lint target runs all of go vet, so the tests need not run a part of it.
GO_TEST   = CGO_ENABLED=1 $(GO) test -count=1 -p 4 -parallel 8 -vet=off
# The race detector sees nothing of C, nor of a handler inside pcscd.
PURE_GO   = $(shell CGO_ENABLED=1 $(GO) list -f '{{if not .CgoFiles}}{{.ImportPath}}{{end}}' ./... | grep -v '^$(MODULE)/tests/')
# With -short, these have the handler in the test's own process, and smaller sweeps.
IN_PROCESS = ./tests/faults ./tests/kiosk ./tests/world
PYTHON    = $(wildcard python/*/*.py examples/*.py tests/*/testdata/*.py)
SCRIPTS   = $(shell grep -rlE "^.!/bin/(ba)?sh" .ci internal scripts tests $(wildcard packaging) --exclude-dir=node_modules)

.PHONY: all demo test check lint race clean FORCE
# Go uses every core by itself, and two apt-gets cannot run at once.
.NOTPARALLEL:

all: $(BUILD)/libifd-crt.so $(BUILD)/crtctl $(BUILD)/crtsim

# Go knows what is out of date, so it is always asked.
$(BUILD)/libifd-crt.so: FORCE | packages-build
	$(GO_BUILD) -buildmode=c-shared -o $@ ./cmd/ifd-crt
	@rm -f $(@:.so=.h)

$(BUILD)/crtctl $(BUILD)/crtsim: FORCE | packages-build
	$(GO_BUILD) -buildmode=pie -o $@ ./cmd/$(@F)

demo: all packages-demo
	@scripts/demo $(BUILD)

test: packages-build packages-demo packages-test
	$(GO_TEST) ./...

check: test lint race

lint: packages-build packages-lint
	$(GO) vet ./...
	scripts/golangci-lint run ./...
	shellcheck $(SCRIPTS)
	$(if $(PYTHON),mypy --strict --ignore-missing-imports --scripts-are-modules --cache-dir $(BUILD)/mypy $(PYTHON))

race: packages-build
	$(GO_TEST) -race -short $(IN_PROCESS) $(PURE_GO)

clean:
	rm -rf build dist

# packages-NAME installs scripts/packages/NAME.txt.
packages-%: FORCE
	@scripts/install-packages $*

-include packaging/packaging.mk
-include tests/bench/bench.mk
-include tests/soak/soak.mk
-include tests/storage/storage.mk
