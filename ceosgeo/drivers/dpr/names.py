"""The names that changed between versions, and the fields that most users come for."""

from typing import Any

from ceosgeo.model.mappings import Tables
from ceosgeo.util.arrays import Array

#: The name up to version 6, and that since version 7.
_RENAMED = {
    "NS": "FS",
    "zFactorCorrected": "zFactorFinal",
    "zFactorCorrectedNearSurface": "zFactorFinalNearSurface",
    "zFactorCorrectedESurface": "zFactorFinalESurface",
}
#: Each name's other spelling.
SYNONYMS = _RENAMED | {new: old for old, new in _RENAMED.items()}

#: The layers that a listing shows first, in this order.
MAIN = (
    "echoPower",
    "reflectivity",
    "echoPowerByHeight",
    "noisePower",
    "precipRateNearSurface",
    "precipRate",
    "zFactorFinal",
    "zFactorCorrected",
    "zFactorFinalNearSurface",
    "zFactorCorrectedNearSurface",
    "zFactorMeasured",
    "heightStormTop",
    "heightBB",
    "typePrecip",
    "rain_type",
    "surface_type",
    "dual_frequency_ratio",
    "nearSurfPrecipTotRate",
    "precipTotRate",
    "latentHeating",
)


class SwathTables(Tables):
    """A swath's table is found under its name in any version."""

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self.attributes = _BySwath(self.attributes)

    def __contains__(self, name: Any) -> bool:
        return name in self._readers or SYNONYMS.get(name) in self._readers

    def __getitem__(self, name: str) -> Array:
        if name not in self._readers and name in self:
            name = SYNONYMS[name]
        return super().__getitem__(name)


class _BySwath(dict[str, Any]):
    """A dictionary that also finds a swath by its other name."""

    def __missing__(self, name: str) -> Any:
        if SYNONYMS.get(name) not in self:
            raise KeyError(name)
        return self[SYNONYMS[name]]
