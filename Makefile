PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/pip install --quiet --disable-pip-version-check --constraint constraints.txt --editable
# pip does not compile an editable install. Where PYTHONDONTWRITEBYTECODE is set, every process would.
COMPILE := $(BIN)/python -m compileall -q grox stores classifiers tasks mixer workers

.PHONY: demo test fleet bench faults install-train

demo: .venv/.installed
	@$(BIN)/grox demo

test: .venv/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/pytest --numprocesses 3 --dist worksteal

fleet: .venv/.installed-fleet
	@$(BIN)/grox fleet

# For both: POSTS is any file of posts that Grox reads, and ARGS takes further options.
bench: .venv/.installed-dev
	$(BIN)/python -m benchmarks.speed $(if $(POSTS),--posts "$(POSTS)") $(ARGS)
	$(BIN)/python -m benchmarks.for_you

faults: .venv/.installed-dev
	$(BIN)/python -m benchmarks.faults $(if $(POSTS),--posts "$(POSTS)") $(ARGS)

# PyTorch, at the version in constraints.txt, and the rest of the `train` extra. Without it, some tests skip.
install-train: .venv/.installed-train

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit("Grox needs Python 3.11 or later: set PYTHON." if sys.version_info < (3, 11) else 0)'
	$(PYTHON) -m venv .venv

.venv/.installed: pyproject.toml constraints.txt | $(BIN)/pip
	$(INSTALL) .
	@$(COMPILE)
	@touch $@

.venv/.installed-%: pyproject.toml constraints.txt | $(BIN)/pip
	$(INSTALL) '.[$*]'
	@$(COMPILE)
	@touch $@ .venv/.installed
