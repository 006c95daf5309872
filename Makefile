GO ?= go
FUZZTIME ?= 10s
TEST_TIMEOUT ?= 15m

LINT_VERSION := 2.15.0
LINT := bin/golangci-lint

VERSION ?= $(shell git describe --tags --always --dirty)
PLATFORMS ?= linux/amd64 linux/arm64 darwin/amd64 darwin/arm64 windows/amd64

.PHONY: api api-release bench dist test quick build lint fuzz packages linter

# All but the race detector runs without cgo, and so shares one compilation.
PURE := CGO_ENABLED=0
# The linter has vetted already. Each test binary would otherwise sleep a second as it exits.
RACE := GORACE="atexit_sleep_ms=0 $$GORACE" $(GO) test -race -vet=off -timeout $(TEST_TIMEOUT)

test: packages lint api
	$(PURE) $(GO) build ./...
	$(RACE) ./...
	cd e2e/bench && $(RACE) ./...
	$(PURE) $(GO) -C .ci/api test ./...

# These tests start a server, a reference implementation or the compiler.
SLOW := ^Test(AgreesWith|Ncclient|Tshark|OnACluster|AProgramOutside)

quick:
	$(PURE) $(GO) build ./...
	$(PURE) $(GO) vet ./...
	$(PURE) CI= $(GO) test -short -vet=off -skip '$(SLOW)' $$($(GO) list ./... | grep -v /e2e/)

api:
	$(PURE) $(GO) -C .ci/api run . ../.. released.txt

api-release:
	$(PURE) $(GO) -C .ci/api run . -write ../.. released.txt

build:
	$(PURE) $(GO) build -o bin/lockstep ./cmd/lockstep

dist:
	@GO=$(GO) .ci/dist "$(VERSION)" dist $(PLATFORMS)

lint: linter
	$(PURE) $(LINT) run --allow-serial-runners ./...
	cd e2e/bench && $(PURE) $(CURDIR)/$(LINT) run --allow-serial-runners ./...
	cd .ci/api && $(PURE) $(CURDIR)/$(LINT) run --allow-serial-runners ./...

# make bench CASES=oneshot20,diff RUNS=3; see docs/performance.md.
bench: packages
	@$(PURE) $(GO) build -o bin/bench/ ./cmd/lockstep
	@$(PURE) $(GO) -C e2e/bench build -o $(CURDIR)/bin/bench/ ./...
	@bin/bench/bench -bin $(CURDIR)/bin/bench -cases "$(CASES)" -runs $(or $(RUNS),0)

# go test fuzzes one target at a time.
fuzz:
	@set -e; packages=$$($(GO) list ./...); \
	for package in $$packages; do \
		list=$$($(GO) test -list '^Fuzz' $$package) || { echo "$$list"; exit 1; }; \
		for target in $$(echo "$$list" | grep '^Fuzz'); do \
			echo "$$package $$target"; \
			$(GO) test -run '^$$' -fuzz "^$$target\$$" -fuzztime $(FUZZTIME) $$package; \
		done; \
	done

packages:
	@.ci/install-packages etcd-server netconfd openssh-server python3-ncclient python3-lxml libxml2-utils ansible-core chromium jing libyang2-tools tshark

linter:
	@$(LINT) version 2>/dev/null | grep -Eq 'version v?$(LINT_VERSION) ' || { \
		echo "Installing golangci-lint $(LINT_VERSION) into bin/"; \
		$(PURE) GOBIN="$(CURDIR)/bin" $(GO) install github.com/golangci/golangci-lint/v2/cmd/golangci-lint@v$(LINT_VERSION); \
	}
