PYTHON ?= python3
BIN := .venv/bin
READY := .venv/.ready

.PHONY: demo test lint

demo: $(READY)
	$(BIN)/satnet train table datasets/sales.csv
	$(BIN)/satnet check datasets/new-sales.csv --repair
	mkdir -p runs
	$(BIN)/satnet gen-data decisions -o runs/rota.csv --asked runs/rota-asked.csv
	$(BIN)/satnet train table runs/rota.csv --asked runs/rota-asked.csv
	head -4 runs/rota-asked.csv | $(BIN)/satnet round
	$(BIN)/satnet train sudoku
	$(BIN)/satnet gen-data sudoku --rules | $(BIN)/satnet extract-clauses --against -

test: $(READY)
	OMP_NUM_THREADS=1 $(BIN)/pytest -n 2 --dist loadfile

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

$(READY): pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --disable-pip-version-check --constraint constraints.txt --editable '.[dev]'
	touch $@
