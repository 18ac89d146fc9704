PREFIX ?= /usr/local
export PREFIX DESTDIR

BIN := node_modules/.bin
MODULES := node_modules/.installed
GENERATE := $(BIN)/esbuild scripts/generate.ts --bundle --platform=node --format=esm --packages=external \
	--log-level=warning --outfile=.cache/generate.mjs && node .cache/generate.mjs
WORLD_TOOLS := nix git emacs sbcl rlwrap
SHELL_SCRIPTS := .ci/run bin/ems libexec/*.bash completions/ems.bash scripts/debian-nix scripts/install scripts/need-tools

.PHONY: help build demo test test-unit test-extra test-real soak bench lint format generate install uninstall clean

help: ## List these targets
	@awk -F ':.*## ' '/^[a-z-]+:.*## / { printf "make %-10s %s\n", $$1, $$2 }' Makefile

build: $(MODULES) ## Bundle ems into dist/
	node scripts/build.js

demo: build ## Run ems on a bundled offline flake, in a scratch store and HOME
	@scripts/need-tools $(WORLD_TOOLS)
	@node scripts/demo.js

test: $(MODULES) ## Run the tests on the Nix that is on PATH
	@scripts/need-tools $(WORLD_TOOLS) tmux zsh fish man direnv perl ps
	$(BIN)/vitest run --project unit --project e2e $(TESTS)

test-unit: $(MODULES) ## Run the quick tests, which need no Nix
	$(BIN)/vitest run --project unit $(TESTS)

test-extra: $(MODULES) ## Test the Nushell recipe and the workflow; needs nu and actionlint
	$(BIN)/vitest run --project extra

test-real: build ## Run the main story on real nixpkgs, or on the flake reference NIXPKGS, with your own Nix store
	@node scripts/real/index.js

soak: build ## Compare ems with Nix on new random days, for MINUTES (default 15)
	@scripts/need-tools $(WORLD_TOOLS) direnv ps
	@node scripts/soak.js

bench: build ## Measure launches and a day of tinkering against plain Nix
	@scripts/need-tools $(WORLD_TOOLS) hyperfine direnv ps busybox
	@node scripts/bench/index.js

lint: $(MODULES) ## Check style, types and generated files
	$(BIN)/biome ci --error-on-warnings
	$(BIN)/tsc
	@scripts/need-tools shellcheck
	shellcheck --external-sources $(SHELL_SCRIPTS)
	@$(GENERATE) --check

format: $(MODULES) ## Format the code
	$(BIN)/biome check --write

generate: $(MODULES) ## Write the files that are made from the source
	@$(GENERATE)

install: build ## Install ems under PREFIX (default /usr/local)
	@scripts/install

uninstall: ## Remove ems from PREFIX
	@scripts/install --uninstall

clean: ## Remove all that was built or downloaded
	rm -rf .cache dist node_modules

# The tests install ems offline, from this cache.
$(MODULES): package-lock.json
	@echo "Installing the npm packages into node_modules"
	npm ci --ignore-scripts --include=dev --cache .cache/npm
	@npm config get registry >.cache/registry
	@touch $@
