PYTHON ?= python3
BIN := .venv/bin
RUN := runs/ppo-$(shell date +%Y%m%d-%H%M%S)

# Two workers already fill two cores, and NumPy's and torch's own threads would only spin.
test quick: export OMP_NUM_THREADS = 1
# Many tests start a new Python. Where images forbid bytecode, each would compile its imports anew.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: run test quick lint types docs bench agents

run: .venv/.installed
	$(BIN)/python train.py --out $(RUN)
	$(BIN)/python evaluate.py $(RUN) --out $(RUN)/evaluation --worst-case --forecast-radius 4

test: .venv/.installed-dev
	$(MAKE) -j 2 types docs lint
	$(BIN)/pytest -q -n 2 --dist worksteal

lint: .venv/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .

types: .venv/.installed-dev
	$(BIN)/mypy

quick: .venv/.installed-dev
	$(BIN)/pytest -q -n 2 -m "not slow"

docs: .venv/.installed-dev
	$(BIN)/mkdocs build

bench: .venv/.installed
	$(BIN)/python benchmarks/bench.py

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.installed: pyproject.toml constraints.txt | $(BIN)/python
	$(BIN)/python -m pip install -q -c constraints.txt -e .
	touch $@

# Compiling all of torch would take half of the install, and the tests import little of it.
.venv/.installed-dev: pyproject.toml constraints.txt | $(BIN)/python
	$(BIN)/python -m pip install -q --no-compile -c constraints.txt -e ".[dev]"
	touch $@ .venv/.installed

# Train the agents that ship in the package. Their checkpoints do not ship.
agents: .venv/.installed
	$(BIN)/python train.py --overwrite --out agents/shipped/ppo
	$(BIN)/python train.py --overwrite --out agents/shipped/imitation --algorithm imitation
	$(BIN)/python train.py --overwrite --out agents/shipped/robust --algorithm imitation \
		--forecast-noise 0 4 --forecast-bias -5 5 --seed 1
	$(BIN)/python train.py --overwrite --out agents/shipped/imitation_island --algorithm imitation \
		--env island
	$(BIN)/python train.py --overwrite --out agents/shipped/imitation_island_persistence \
		--algorithm imitation --env island --forecast persistence
	$(BIN)/python train.py --overwrite --out agents/shipped/imitation_home --algorithm imitation \
		--env home --seed 2
	$(BIN)/python train.py --overwrite --out agents/shipped/any_home --algorithm backprop \
		--env anyhome
	rm agents/shipped/*/checkpoint.npz
