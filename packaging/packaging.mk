# make install, make uninstall     DESTDIR, PREFIX and more: see docs/install.md
# make deb                         this machine's package, in dist/
# make arm64, make armhf           cross builds, in build/arm64 and build/armhf
# make deb-arm64, make deb-armhf   their packages

DIST ?= dist

CROSS       := arm64 armhf
CROSS_arm64 := GOARCH=arm64 CC=aarch64-linux-gnu-gcc
CROSS_armhf := GOARCH=arm GOARM=7 CC=arm-linux-gnueabihf-gcc
# A recipe that makes its own target again, for the architecture in the stem.
CROSS_BUILD  = $(CROSS_$*) packaging/stub-libpcsclite $(@D)/stub && \
	$(MAKE) --no-print-directory BUILD=$(BUILD)/$* VERSION=$(VERSION) $(CROSS_$*) "CGO_LDFLAGS='-L$(abspath $(@D)/stub)'" $@
BUILD_DEB    = GO=$(GO) packaging/deb/build $(VERSION) $(DIST) $(BUILD)

.PHONY: install uninstall built-before-sudo deb $(CROSS) $(CROSS:%=deb-%)

# Variables from make's command line reach the script through its environment.
install: $(if $(SUDO_USER),built-before-sudo,all)
	@packaging/install $(BUILD)

uninstall:
	@packaging/uninstall

# sudo's PATH seldom has Go, and root would build anew with caches of its own.
built-before-sudo:
	@for product in $(addprefix $(BUILD)/,libifd-crt.so crtctl crtsim); do \
		[ -e $$product ] && [ -z "$$(find . -newer $$product \( -name '*.go' -o -name '*.[ch]' -o -name go.mod \))" ] && continue; \
		command -v $(GO) >/dev/null && exec $(MAKE) --no-print-directory all; \
		echo "$$product is missing or out of date: run make without sudo first" >&2; exit 1; \
	done

deb: all packages-deb
	@$(BUILD_DEB) $(BUILD) "$$(dpkg --print-architecture)"

# This machine's tools write the man pages and completions.
$(CROSS:%=deb-%): deb-%: % all packages-deb
	@$(BUILD_DEB) $(BUILD)/$* $*

$(CROSS): %: $(BUILD)/%/libifd-crt.so $(BUILD)/%/crtctl $(BUILD)/%/crtsim

$(BUILD)/%/libifd-crt.so: FORCE | packages-build packages-%
	@$(CROSS_BUILD)

$(BUILD)/%/crtctl: FORCE | packages-build packages-%
	@$(CROSS_BUILD)

$(BUILD)/%/crtsim: FORCE | packages-build packages-%
	@$(CROSS_BUILD)

test: packages-deb packages-packaging $(CROSS:%=packages-%)
