PYTHON ?= python3
TORCH ?= torch==2.13.0

.PHONY: demo test test-heavy chromium

demo: .venv-demo/installed
	.venv-demo/bin/python -m spacy project run demo

test: .venv-test/installed
	.venv-test/bin/ruff check .
	.venv-test/bin/ruff format --check .
	.venv-test/bin/mypy
	.venv-test/bin/pytest --numprocesses auto --maxprocesses 4 --dist loadfile --no-loadscope-reorder
	@echo "Left out: tests/heavy/, which needs torch, models from the hub and Chromium. Run: make test-heavy"

test-heavy: .venv-heavy/installed chromium
	.venv-heavy/bin/pytest tests/heavy

chromium:
	@[ -n "$$CHROMIUM" ] || command -v chromium || command -v chromium-browser || command -v google-chrome \
		|| { [ "$$(id -u)" = 0 ] && apt-get update && apt-get install --yes chromium; } \
		|| { echo "Install Chromium, or set CHROMIUM to its path."; exit 1; }

EXTRAS_demo = project
EXTRAS_test = test
EXTRAS_heavy = test,huggingface
PINS_heavy = "$(TORCH)"

.venv-%/installed: pyproject.toml setup.py
	$(PYTHON) -m venv .venv-$*
	.venv-$*/bin/python -m pip install --quiet $(PINS_$*) --editable ".[$(EXTRAS_$*)]"
	touch $@
