# make soak   a million APDUs through pcscd, under random faults (SOAK_APDUS, SOAK_SEED),
#             and a million customers in simulated kiosks (SOAK_CUSTOMERS)
# make fuzz   every fuzz target in turn, for FUZZ_TIME each

SOAK_APDUS     ?= 1000000
SOAK_CUSTOMERS ?= 1000000
SOAK_SEED      ?= 1
FUZZ_TIME      ?= 2m

.PHONY: soak fuzz

soak: packages-build packages-test
	$(GO_TEST) -v -timeout 0 ./tests/soak -args -apdus $(SOAK_APDUS) -seed $(SOAK_SEED)
	$(GO_TEST) -v -timeout 0 ./tests/world -args -customers $(SOAK_CUSTOMERS) -first-seed $(SOAK_SEED)

# Go fuzzes one target at a time, and by default spends most of it shrinking inputs.
fuzz:
	@grep -rEo --include='*_test.go' '^func Fuzz\w+' . | sort | while IFS=': ' read -r file _ target; do \
		echo "$$target in $${file%/*}"; \
		$(GO) test "$${file%/*}" -run '^$$' -fuzz "^$$target\$$" -fuzztime $(FUZZ_TIME) -fuzzminimizetime 20x || exit; \
	done
