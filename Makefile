PYTHON ?= python3
VENV ?= .venv
DIST ?= dist
BIN = $(VENV)/bin

.PHONY: demo test lint bench samples pictures declared qgis

demo: $(VENV)/.installed
	$(BIN)/ceosgeo convert data_samples demo/ --overwrite
	$(BIN)/ceosgeo convert data_samples/terrain/*.zip demo/gamma0_db.tif --overwrite \
		--layer gamma0_db --dem data_samples/terrain/dem.tif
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

pictures: $(VENV)/.test
	$(BIN)/python tools/readme_picture.py docs/images/gain.png
	$(BIN)/python tools/recipe_picture.py

declared: $(VENV)/.installed
	$(BIN)/python tools/declare_for_qgis.py >plugins/ceosgeo_qgis/declared.json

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
