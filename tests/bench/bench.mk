# make bench                   every target in docs/performance.md, in under ten minutes
# make bench ROWS="rtt idle"   only those rows

ROWS ?= bytes paced cac rtt events reads shared jobs tap rsa record dump probe lost idle memory start first

.PHONY: bench
test: packages-bench

# One row at a time, and without the lines that go test prints about itself.
bench: SHELL := bash
bench: .SHELLFLAGS := -o pipefail -c
bench: packages-build packages-demo packages-test packages-bench
	@CGO_ENABLED=1 $(GO) test -c -o $(BUILD)/bench.test ./tests/bench
	@cd tests/bench && for row in $(ROWS); do \
		$(abspath $(BUILD))/bench.test -test.v -test.timeout 10m -test.run "^TestRow$$/^$$row$$" -full | \
			sed -E '/^ *(=== |--- PASS|PASS$$)/d; s/^    //' | grep . || \
			{ echo "bench: row $$row failed, or there is none of that name" >&2; exit 1; }; \
	done
