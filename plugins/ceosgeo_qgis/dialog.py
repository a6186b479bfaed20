"""The one dialog between a product and a layer on the map."""

import os
import re
from typing import Any

from qgis.gui import QgsFileWidget, QgsFilterLineEdit
from qgis.PyQt.QtWidgets import (
    QComboBox,
    QDialog,
    QDialogButtonBox,
    QFormLayout,
    QLabel,
    QLineEdit,
    QTreeWidget,
    QTreeWidgetItem,
)

from .command import OPTIONS, flags

#: Of a layer with more bands than this, one is proposed.
_FEW_BANDS = 4
#: Options whose fields follow from their declaration.
_PLAIN = {
    "dem_voids": "DEM voids",
    "looks": "Looks",
    "speckle": "Speckle filter",
    "speckle_size": "Filter window",
}
_BACKSCATTER_OF_BEAM = re.compile(r"[FB]\d/(sigma0|beta0|gamma0)")


class OpenDialog(QDialog):
    """Asks what to make of `product`, which is what `ceosgeo info --json` printed."""

    def __init__(self, product: dict[str, Any], parent: Any) -> None:
        super().__init__(parent)
        self._product = product
        terrain = [layer | {"needs_dem": True} for layer in product.get("terrain_layers") or []]
        self._layers = [*_of_all_beams(product["layers"]), *product["layers"], *terrain]
        self.setWindowTitle(product["id"])
        self.resize(600, 580)

        self._make_layer_list()
        self._make_fields()
        self._lay_out()
        self._connect_fields()
        names = [layer["name"] for layer in self._layers]
        usual = next((row for row, name in enumerate(names) if name.endswith("sigma0_db")), 0)
        self.list.setCurrentItem(self.list.topLevelItem(usual))

    def _make_layer_list(self) -> None:
        self.search = QgsFilterLineEdit()
        self.list = QTreeWidget()
        self.search.setShowSearchIcon(True)
        self.search.setPlaceholderText("Filter by name or units")
        self.list.setHeaderLabels(["Layer", "Units", "Bands"])
        self.list.setRootIsDecorated(False)
        for layer in self._layers:
            QTreeWidgetItem(self.list, [layer["name"], layer["units"], _bands_of(layer)])
        self.list.resizeColumnToContents(0)

    def _make_fields(self) -> None:
        self.bands = QLineEdit()
        self.heights = QLineEdit()
        self.bands.setPlaceholderText("All; or 1,2 or 100-120 or HH,HV")
        self.heights.setPlaceholderText("Metres above the ellipsoid: 2000,8000")
        self.dem = _file_widget("None; or a raster, a folder of tiles, or copernicus")
        self.geoid = QComboBox()
        self.geoid.setEditable(True)
        self.geoid.addItems(["", "egm96", "egm2008", "none"])
        self.geoid.lineEdit().setPlaceholderText("As the DEM states")
        self.looks = QLineEdit()
        self.looks.setPlaceholderText("None; or rows and columns to average: 8,2")
        self.speckle = QComboBox()
        self.speckle_size = QLineEdit()
        self.speckle.addItems(["", *OPTIONS["speckle"]["choices"]])
        self.speckle_size.setPlaceholderText("7")
        self.dem_voids = QComboBox()
        self.dem_voids.addItems(["", *OPTIONS["dem_voids"]["choices"]])
        for name in _PLAIN:
            getattr(self, name).setToolTip(OPTIONS[name]["help"])
        self.out = _file_widget("In your QGIS profile")
        self.out.setStorageMode(QgsFileWidget.StorageMode.SaveFile)
        self.out.setFilter("GeoTIFF (*.tif *.tiff);;VRT (*.vrt)")
        self.out.setConfirmOverwrite(False)
        self.remark = QLabel()

    def _lay_out(self) -> None:
        kinds = QDialogButtonBox.StandardButton
        buttons = QDialogButtonBox(kinds.Ok | kinds.Cancel)
        self.ok = buttons.button(kinds.Ok)

        form = QFormLayout(self)
        form.addRow(self.search)
        form.addRow(self.list)
        form.addRow("Bands", self.bands)
        form.addRow("Heights", self.heights)
        form.addRow("DEM", self.dem)
        form.addRow("Geoid", self.geoid)
        for name, label in _PLAIN.items():
            form.addRow(label, getattr(self, name))
        form.addRow("Save as", self.out)
        form.addRow(self.remark)
        form.addRow(buttons)

        buttons.accepted.connect(self.accept)
        buttons.rejected.connect(self.reject)

    def _connect_fields(self) -> None:
        self.search.textChanged.connect(self._filter)
        self.list.currentItemChanged.connect(self._propose_bands)
        self.list.itemDoubleClicked.connect(lambda *_: self.ok.click())
        for field in (self.heights, self.dem.lineEdit(), self.out.lineEdit()):
            field.textChanged.connect(self._refresh)
        self.speckle.currentTextChanged.connect(self._refresh)

    @property
    def layer(self) -> dict[str, Any]:
        return dict(self._layers[self.list.indexOfTopLevelItem(self.list.currentItem())])

    @property
    def kind(self) -> str:
        """How the chosen layer is placed."""
        return str(self._product["grids"][self.layer.get("grid", 0)]["kind"])

    @property
    def destination(self) -> str:
        """The file to write, or "" if the user does not mind."""
        path = os.path.expanduser(_text(self.out.lineEdit()))
        is_named = not path or path.lower().endswith((".tif", ".tiff", ".vrt"))
        return path if is_named else f"{path}.tif"

    def options(self) -> list[str]:
        """Return the choices as flags of `ceosgeo convert`."""
        dem = os.path.expanduser(_text(self.dem.lineEdit()))
        # A map is exact where QGIS would fit a polynomial, and QGIS does not place a bare swath.
        crs = {"gcps": "auto", "swath": "EPSG:4326"}.get(self.kind)
        if self.layer.get("all_beams"):
            crs = "auto"
        return flags(
            layer=self.layer["name"],
            bands=_text(self.bands),
            height=_text(self.heights),
            dem=dem,
            **{name: _text(getattr(self, name)) for name in _PLAIN},
            geoid=_text(self.geoid.lineEdit()),
            dst_crs=crs,
        )

    def _filter(self, text: str) -> None:
        shown = []
        for item in map(self.list.topLevelItem, range(len(self._layers))):
            label = f"{item.text(0)} {item.text(1)}".casefold()
            item.setHidden(not all(word in label for word in text.casefold().split()))
            if not item.isHidden():
                shown.append(item)
        if shown and self.list.currentItem().isHidden():
            self.list.setCurrentItem(shown[0])
        self._refresh()

    def _propose_bands(self, *_: Any) -> None:
        count = len(self.layer["bands"])
        is_long = count > _FEW_BANDS and not self.layer.get("speckled")  # A matrix stays whole.
        proposal = str(count * 2 // 3 + 1) if is_long else ""
        self.bands.setText(proposal)
        self._refresh()

    def _refresh(self, *_: Any) -> None:
        layer = self.layer
        self.heights.setEnabled(layer.get("has_bins", layer["axes"][0].startswith("bin")))
        self.bands.setEnabled(len(layer["bands"]) > 1 and not _text(self.heights))
        self.dem.setEnabled(bool(self._product.get("terrain_layers")))
        has_dem = bool(_text(self.dem.lineEdit()))
        for field in (self.geoid, self.dem_voids):
            field.setEnabled(has_dem)
        self.looks.setEnabled(bool(layer.get("takes_looks")))
        self.speckle.setEnabled(bool(layer.get("speckled")))
        self.speckle_size.setEnabled(bool(_text(self.speckle)))
        obstacle = ""
        if self.list.currentItem().isHidden():
            obstacle = "No layer matches the filter."
        elif layer.get("needs_dem") and not has_dem:
            obstacle = "This layer needs a DEM."
        self.ok.setEnabled(not obstacle)
        remark = obstacle
        if not obstacle and os.path.exists(self.destination):
            remark = "That file exists, and will be replaced."
        self.remark.setText(remark)


def _of_all_beams(layers: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """Of ScanSAR, the calibrated layers without a beam's name, which mean a map of all beams."""
    of_beams = (layer for layer in layers if _BACKSCATTER_OF_BEAM.match(layer["name"]))
    by_name = {layer["name"].partition("/")[2]: layer for layer in of_beams}
    return [layer | {"name": name, "all_beams": True} for name, layer in by_name.items()]


def _bands_of(layer: dict[str, Any]) -> str:
    names = layer["bands"]
    text = ", ".join(names) if len(names) <= _FEW_BANDS else f"{names[0]} to {names[-1]}"
    return "" if layer["name"].endswith(text) else text


def _file_widget(placeholder: str) -> Any:
    widget = QgsFileWidget()
    widget.lineEdit().setPlaceholderText(placeholder)
    return widget


def _text(field: Any) -> str:
    """Return a field's text, unless it is greyed out."""
    text = field.currentText() if isinstance(field, QComboBox) else field.text()
    return str(text.strip()) if field.isEnabled() else ""
