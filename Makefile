PYTHON ?= python3
PIP = -m pip install --quiet --disable-pip-version-check

.PHONY: demo test docs lint wheel lowest bench data

demo: .venv/ready
	.venv/bin/detcal demo

test: .venv/test-ready
	.venv/bin/pytest --numprocesses 2

docs: .venv/docs-ready
	rm -rf build/docs
	.venv/bin/sphinx-build --quiet --fail-on-warning --conf-dir docs --doctree-dir build/docs/doctrees . build/docs/html
	@echo "Open build/docs/html/index.html"

lint: .venv/lint-ready
	.venv/bin/ruff check .
	.venv/bin/ruff format --check .
	.venv/bin/mypy
	.venv/bin/lint-imports --no-cache

wheel: .venv/lint-ready
	PYTHON=$(PYTHON) .ci/check-wheel

lowest:
	PYTHON=$(PYTHON) .ci/check-lowest

bench: .venv/bench-ready
	.venv/bin/python -m benchmarks $(ONLY)

data: .venv/ready
	.venv/bin/detcal simulate --out data/simulated-pair.h5
	.venv/bin/detcal simulate --out data/simulated-timing-only.h5 --dimension 6 --phases 0 --reflection 0,0,0 --shape flat_top --width 700
	.venv/bin/detcal simulate --out data/simulated-sheet.csv --dimension 4 --width 500 --dead-gates 10 --afterpulse 0.02 --seed 1

.venv/ready: pyproject.toml
	$(PYTHON) -m venv .venv
	.venv/bin/python $(PIP) --editable .
	touch $@

.venv/%-ready: .venv/ready
	.venv/bin/python $(PIP) --editable '.[$*]'
	touch $@
