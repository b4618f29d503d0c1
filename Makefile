PYTHON ?= python3
TORCH ?= torch==2.13.0
LABEL_STUDIO = label-studio==1.23.2

.PHONY: demo test test-heavy chromium

demo: .venv-demo/installed
	.venv-demo/bin/python -m spacy project run demo . --vars.dictionaries corpus/venues.tsv

test: .venv-test/installed
	.venv-test/bin/ruff check .
	.venv-test/bin/ruff format --check .
	.venv-test/bin/mypy
	.venv-test/bin/pytest --numprocesses auto --maxprocesses 4 --dist loadfile --no-loadscope-reorder
	@echo "Left out: tests/heavy/, which needs torch, models from the hub, Label Studio and Chromium. Run: make test-heavy"

test-heavy: .venv-heavy/installed .venv-label-studio/installed chromium
	.venv-heavy/bin/pytest tests/heavy

chromium:
	@[ -n "$$CHROMIUM" ] || command -v chromium || command -v chromium-browser || command -v google-chrome \
		|| { [ "$$(id -u)" = 0 ] && apt-get update && apt-get install --yes chromium; } \
		|| { echo "Install Chromium, or set CHROMIUM to its path."; exit 1; }

EXTRAS_demo = project
EXTRAS_test = test
EXTRAS_heavy = test,huggingface
# The tests import few of the installed files, and save the bytecode of those.
OPTIONS_test = --no-compile
PINS_heavy = "$(TORCH)" "playwright>=1.45"

# A server with some 160 packages of its own, which must not meet ours.
.venv-label-studio/installed:
	$(PYTHON) -m venv .venv-label-studio
	.venv-label-studio/bin/python -m pip install --quiet "$(LABEL_STUDIO)"
	touch $@

.venv-%/installed: pyproject.toml setup.py
	$(PYTHON) -m venv .venv-$*
	.venv-$*/bin/python -m pip install --quiet $(OPTIONS_$*) $(PINS_$*) --editable ".[$(EXTRAS_$*)]"
	touch $@
