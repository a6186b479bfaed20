PYTHON ?= python3
VENV ?= .venv
DIST ?= dist
BIN = $(VENV)/bin

.PHONY: demo test lint bench samples pictures qgis

demo: $(VENV)/.installed
	$(BIN)/ceosgeo convert data_samples demo/ --overwrite
	$(BIN)/ceosgeo footprint data_samples -o demo/footprints.geojson

test: $(VENV)/.test
	$(BIN)/pytest -q -n auto

lint: $(VENV)/.test $(VENV)/.lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

samples: $(VENV)/.test
	$(BIN)/python -m data_samples.builder

pictures: $(VENV)/.installed
	$(BIN)/ceosgeo quicklook data_samples/palsar/*GUA.zip docs/images/palsar.png --size 260
	$(BIN)/ceosgeo quicklook data_samples/msr/disc/SCENE001 docs/images/msr.png --size 260
	$(BIN)/ceosgeo quicklook data_samples/dpr/2A.GPM* docs/images/dpr.png --size 220

qgis:
	mkdir -p $(DIST)
	$(PYTHON) plugins/package_qgis.py $(DIST)/ceosgeo_qgis.zip

bench: $(VENV)/.bench
	$(BIN)/python -m benchmarks $(JOBS)

$(VENV)/.installed: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install -q -e '.[hdf4]'
	touch $@

$(VENV)/.test $(VENV)/.lint $(VENV)/.bench: $(VENV)/.installed
	$(BIN)/pip install -q -e '.[$(patsubst .%,%,$(@F))]'
	touch $@
