GO ?= go
FUZZTIME ?= 10s
TEST_TIMEOUT ?= 15m

LINT_VERSION := 2.15.0
LINT := bin/golangci-lint

VERSION ?= $(shell git describe --tags --always --dirty)
PLATFORMS ?= linux/amd64 linux/arm64 darwin/amd64 darwin/arm64 windows/amd64

.PHONY: bench dist test build lint fuzz packages linter

test: packages lint
	CGO_ENABLED=0 $(GO) build ./...
	$(GO) test -race -timeout $(TEST_TIMEOUT) ./...
	$(GO) -C e2e/bench test -race ./...

build:
	CGO_ENABLED=0 $(GO) build -o bin/lockstep ./cmd/lockstep

dist:
	@GO=$(GO) .ci/dist "$(VERSION)" dist $(PLATFORMS)

lint: linter
	$(LINT) run --allow-serial-runners ./...
	cd e2e/bench && $(CURDIR)/$(LINT) run --allow-serial-runners ./...

# make bench CASES=oneshot20,diff RUNS=3; see docs/performance.md.
bench: packages
	@CGO_ENABLED=0 $(GO) build -o bin/bench/ ./cmd/lockstep
	@CGO_ENABLED=0 $(GO) -C e2e/bench build -o $(CURDIR)/bin/bench/ ./...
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
		GOBIN="$(CURDIR)/bin" $(GO) install github.com/golangci/golangci-lint/v2/cmd/golangci-lint@v$(LINT_VERSION); \
	}
