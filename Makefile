# Every target but `types` and `test-lowest` first brings .venv up to date. PYTHON=/path/to/python3.12 picks its interpreter.
# Paths are relative, so that the checkout's own path may hold spaces.
BIN := .venv/bin

# Two workers on two cores: BLAS threads on top of them would only queue.
PYTEST = OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 MKL_NUM_THREADS=1 VECLIB_MAXIMUM_THREADS=1 \
	$(BIN)/pytest --numprocesses 2 --dist loadfile

.PHONY: help install demo test test-slow test-lowest lint types docs notebooks bench constraints

help: ## List these targets
	@sed -n 's/^\([a-z-]*\):.*## /\1|/p' Makefile | awk -F'|' '{ printf "make %-12s %s\n", $$1, $$2 }'

install: ## Install censmix and its pinned development tools into .venv
	@sh scripts/install.sh

demo: install ## Fit the radar tubes by NUTS and check them against the closed forms
	@$(BIN)/censmix demo

test: install ## Run the quick tests and the doctests
	$(PYTEST) $(ARGS)

test-slow: install ## Run the long tests, the examples in the docs, the notebooks and the wheel
	$(PYTEST) -m slow $(ARGS)

test-lowest: BIN := build/lowest/bin
test-lowest: ## Run the tests with every direct dependency at its declared lower bound, in build/lowest
	@sh scripts/install-lowest.sh
	$(PYTEST) --ignore tests/test_notebooks.py $(ARGS)

lint: install ## Check style, formatting and types
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	@$(MAKE) --no-print-directory types

# mypy cannot follow the package-dir mapping in pyproject.toml, so it reads a tree of links in the installed layout.
types: ## Run strict mypy alone
	@test -x $(BIN)/mypy || sh scripts/install.sh
	@mkdir -p build/types/censmix
	@find build/types/censmix -maxdepth 1 -type l -delete
	@for path in censmix/* models inference validation; do ln -sfn "../../../$$path" build/types/censmix/; done
	cd build/types && ../../$(BIN)/mypy --config-file ../../pyproject.toml -p censmix

# The source is the whole checkout, so that a relative link means the same on the site as on a git host.
# The build starts afresh, because an incremental one does not look again at links from unchanged pages.
docs: install ## Build the manual into build/docs, failing on any warning or broken link
	@rm -rf build/docs build/doctrees
	$(BIN)/sphinx-build --quiet --fail-on-warning --conf-dir docs --doctree-dir build/doctrees $(ARGS) . build/docs
	@echo "Open build/docs/index.html"

notebooks: install ## Open JupyterLab on notebooks/
	PATH="$$PWD/$(BIN):$$PATH" $(BIN)/jupyter-lab $(ARGS) notebooks

bench: install ## Time the main jobs on this machine
	$(BIN)/python -m benchmarks $(ARGS)

constraints: ## Pin the versions that .venv now holds
	{ echo '# The development environment. After an upgrade in .venv, rewrite it with `make constraints`.'; \
	  $(BIN)/python -m pip list --format freeze --exclude censmix --exclude pip; } > constraints.new
	mv constraints.new constraints.txt
