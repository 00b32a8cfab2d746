GO_IMAGE ?= golang:1.26-bookworm
GOLANGCI_LINT ?=
OLDEST_GO ?= GOTOOLCHAIN=go1.24.13 go
WINE ?= wine
FUZZTIME ?= 5m
SOAKTIME ?= 15m

C_FILES := $(wildcard csrc/*.c csrc/test/*.c)
C_HEADERS := $(wildcard csrc/*.h)
C_FLAGS := -std=c11 -O2 -g -pthread -Wall -Wextra -Wpedantic -Wconversion -Wshadow -Werror
TRACES_OF_LEVELDB := $(wildcard testdata/leveldb/*.txt)

# $(call c_test,name,flags) builds and runs the C core's own tests.
c_test = mkdir -p build && $(CC) $(C_FLAGS) $(2) -o build/$(1) $(C_FILES) && build/$(1) $(TRACES_OF_LEVELDB)

.PHONY: help test demo lint bench test-bench docker-test sanitizers faults fuzz soak \
	platforms test-arm64 test-big-endian test-musl test-clang test-pages test-portable test-unsupported test-install test-compat \
	test-nocgo test-cross test-oldest-go test-windows bench-fallback

help: ## List the targets
	@awk -F ':.*## ' '/^[a-z0-9-]+:.*## / { printf "  %-18s %s\n", $$1, $$2 }' Makefile

test: ## Run the tests; needs only Go and make, and a C compiler for the C core
	@case "$$(go list -f '{{.CgoFiles}}' ./internal/core)" in \
	"[]") echo "Testing the fallback in Go: this build has no C core" ;; \
	*) echo "Testing the C core" && $(call c_test,core_test) ;; \
	esac
	go test ./...

# The path goes through the environment, so that no character in it means anything to the shell.
demo: export DEMO_DIR := $(value DIR)
demo: ## Keep a million records in a Map and in a Go map; with DIR=path, count that folder's lines, in an arena too
	@case "$$DEMO_DIR" in \
	"") go run ./examples/records ;; \
	"~" | "~/"*) go run ./examples/lines "$$HOME$${DEMO_DIR#?}" ;; \
	*) go run ./examples/lines "$$DEMO_DIR" ;; \
	esac

lint: ## Run go vet, golangci-lint, clang-format, and the C compiler with warnings as errors
	$(if $(GOLANGCI_LINT),,GOBIN="$$PWD/build" go install github.com/golangci/golangci-lint/v2/cmd/golangci-lint@v2.15.0)
	scripts/lint-go $(or $(GOLANGCI_LINT),"$$PWD/build/golangci-lint")
	$(CC) $(C_FLAGS) -fsyntax-only $(C_FILES)
	$(CC) $(C_FLAGS) -fsyntax-only -DOFFHEAP_PORTABLE $(C_FILES)
	clang-format --dry-run -Werror $(C_FILES) $(C_HEADERS)

bench: ## Compare with the peers; RUN="arena heap" picks experiments, TRACES=folder adds hit ratios
	cd bench && GOEXPERIMENT=arenas go build $(BENCH_FLAGS) -o ../build/bench .
	build/bench $(if $(TRACES),-traces "$(TRACES)") $(if $(CHART),-chart "$(CHART)") $(if $(MAP_CHART),-mapchart "$(MAP_CHART)") $(RUN)

bench-fallback: BENCH_FLAGS := -tags offheap_fallback
bench-fallback: bench ## The same on the fallback; the peers keep cgo

test-bench: ## Test with porcupine, Apache Arrow, Prometheus, automemlimit and pprof
	cd bench && go test ./...

docker-test: ## Run the tests in a container
	docker build --build-arg GO_IMAGE=$(GO_IMAGE) -t arena-test .
	docker run --rm arena-test

sanitizers: ## Run the tests under -race, -asan, checkptr and cgocheck2, and the C core under UBSan and TSan
	go test -timeout 30m -race ./...
	go test -race -tags offheap_fallback -run 'Race|Stress|Soak' ./offheap ./integration
	go test -timeout 30m -asan ./...
	GOEXPERIMENT=cgocheck2 go test -timeout 30m -gcflags=all=-d=checkptr ./...
	@$(call c_test,core_ubsan,-fsanitize=undefined -fno-sanitize-recover=all)
	@$(call c_test,core_tsan,-fsanitize=thread)

faults: ## Run only the tests in which the system refuses memory
	go test -count=1 -run 'SystemFaults|AddressSpaceLimit|DataLimit' . ./offheap/... ./integration

fuzz: ## Run each of the fuzz targets for FUZZTIME (5m)
	go test -run '^$$' -fuzz FuzzArena -fuzztime $(FUZZTIME) -fuzzminimizetime 1s .
	go test -run '^$$' -fuzz FuzzHeap -fuzztime $(FUZZTIME) -fuzzminimizetime 1s ./offheap
	go test -run '^$$' -fuzz FuzzResize -fuzztime $(FUZZTIME) -fuzzminimizetime 1s ./offheap
	go test -run '^$$' -fuzz FuzzParseSize -fuzztime $(FUZZTIME) -fuzzminimizetime 1s ./offheap
	go test -run '^$$' -fuzz FuzzMap -fuzztime $(FUZZTIME) -fuzzminimizetime 1s ./offheap
	go test -run '^$$' -fuzz FuzzCache -fuzztime $(FUZZTIME) -fuzzminimizetime 1s ./offheap/cache
	go test -run '^$$' -fuzz FuzzReader -fuzztime $(FUZZTIME) -fuzzminimizetime 1s ./internal/kv/snapshot
	go test -run '^$$' -fuzz FuzzDecode -fuzztime $(FUZZTIME) -fuzzminimizetime 1s ./internal/codec
	go test -run '^$$' -fuzz FuzzDescription -fuzztime $(FUZZTIME) -fuzzminimizetime 1s ./internal/codec

soak: ## Use the three allocators, a cache and a map at once for SOAKTIME (15m)
	go test -v -count=1 -timeout 0 -run TestSoak ./integration -soak $(SOAKTIME)

platforms: test-arm64 test-big-endian test-musl test-clang test-pages test-portable test-nocgo test-cross test-unsupported ## Run the nine below

QEMU := qemu-aarch64 -L /usr/aarch64-linux-gnu
test-arm64: ## Test linux/arm64 under qemu-user; needs gcc-aarch64-linux-gnu and libc6-dev-arm64-cross
	CGO_ENABLED=1 GOARCH=arm64 CC=aarch64-linux-gnu-gcc OFFHEAP_TEST_EXEC='$(QEMU)' go test -exec '$(QEMU)' ./...

test-big-endian: ## Test the stored formats on linux/s390x; needs qemu-user
	export CGO_ENABLED=0 GOARCH=s390x OFFHEAP_TEST_EXEC=qemu-s390x; \
	go test -exec qemu-s390x ./internal/codec ./internal/kv/snapshot && \
	go test -exec qemu-s390x -run 'Typed|AreMisses|ForEver|AsDocumented|ReleaseWrote|Example' ./offheap/cache && \
	go test -exec qemu-s390x -run 'Maps(First)?Format|ExampleMap|ALoadConverts|AProjectionReads' ./offheap && \
	go test -exec qemu-s390x -run 'ReleaseWrote' ./integration

test-musl: ## Test a static musl build; needs musl-tools
	CC=musl-gcc go test -ldflags '-linkmode external -extldflags -static' ./...

test-clang: ## Test with clang
	$(MAKE) test CC=clang

test-pages: ## Test as if system pages had 16 KiB, and 64 KiB
	CGO_CPPFLAGS=-DOFFHEAP_SYSTEM_PAGE=16384 go test ./...
	CGO_CPPFLAGS=-DOFFHEAP_SYSTEM_PAGE=65536 go test ./...

test-portable: ## Test the system layer that macOS and the BSDs would use
	go test -tags offheap_portable ./...

test-nocgo: ## Test the fallback in Go, and its system layer for macOS and the BSDs
	CGO_ENABLED=0 $(MAKE) test
	CGO_ENABLED=0 go test -tags offheap_portable ./internal/... ./integration

test-cross: ## Build and vet the fallback for macOS, FreeBSD, linux/arm64 and Windows
	for target in darwin/arm64 freebsd/amd64 linux/arm64 windows/amd64; do \
		export CGO_ENABLED=0 GOOS=$${target%/*} GOARCH=$${target#*/}; go build ./... && go vet ./... || exit; \
	done

test-unsupported: ## Check that a build for 32 bits, AIX, Solaris or WebAssembly names the cause, and says nothing else
	for target in linux/386 aix/ppc64 solaris/amd64 illumos/amd64 wasip1/wasm; do \
		said=$$(GOOS=$${target%/*} GOARCH=$${target#*/} go build ./... 2>&1); \
		echo "$$said" | grep '"arena needs ' && ! echo "$$said" | grep -v -e '"arena needs ' -e '^# ' -e '^go: downloading ' || exit; \
	done

test-oldest-go: ## Run the short tests of both cores on Go 1.24; OLDEST_GO=path/to/go names one that is installed
	$(OLDEST_GO) version | grep ' go1\.24[. ]'
	CGO_ENABLED=1 $(OLDEST_GO) test -short ./...
	CGO_ENABLED=0 $(OLDEST_GO) test -short . ./offheap ./internal/core/... ./integration

test-windows: ## Test windows/amd64 through the runner in WINE (wine)
	CGO_ENABLED=0 GOOS=windows GOARCH=amd64 go test -exec '$(WINE)' ./...

test-install: ## Build a program on the module from git, a proxy and vendor/; needs git and zip
	scripts/test-install

test-compat: ## Check the API and the Examples of the release against today's code; needs git
	scripts/test-compat
