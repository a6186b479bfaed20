"""Which of the radar's two frequencies a field was measured at."""

import re

from ceosgeo.drivers.dpr.granule.fields import Field
from ceosgeo.drivers.dpr.granule.swaths import SwathGroup
from ceosgeo.drivers.dpr.values.reflectivity import Radar

#: The steps of a frequency axis.
FREQUENCIES = ("Ku", "Ka")
#: They are also chosen by number, as the steps of any other axis are.
FREQUENCY_ALIASES = {"freq 1": "Ku", "freq 2": "Ka"}

#: How the names begin of the fields that differ between the two radars. Powers in dBm do too.
_DEPENDS_ON_FREQUENCY = re.compile(
    r"reflectivity|zFactor|correctedReflect|adjustFactor|sigmaZero|flagSigmaZero|snRatio"
    r"|echoCount|noiseCount|[rt]xAntGain|rxGain"
    r"|attenuation|pathAtten|pia|PIA|OEpia|zeta|reliabFactor|RFactorAlt|stddev(Eff|HY)"
    r"|localZenithAngle|binRealSurface"
)
_BY_RADAR = {"Ku": "Ku", "PR": "Ku", "Ka": "Ka"}
#: In a product of both radars.
_BY_SWATH = {"FS": "Ku", "NS": "Ku", "KuGMI": "Ku", "MS": "Ka", "HS": "Ka"}


def frequency_of(field: Field, group: SwathGroup, radar: Radar) -> str:
    """Name the one frequency that a field's values depend on. Empty if none, or if it has both."""
    if field.has_frequencies:
        return ""
    if field.units != "dBm" and not _DEPENDS_ON_FREQUENCY.match(field.name):
        return ""
    return swath_frequency(group, radar)


def swath_frequency(group: SwathGroup, radar: Radar) -> str:
    """Name the frequency of what has no frequency axis in this swath."""
    return _BY_RADAR.get(radar.name) or _BY_SWATH.get(group.name, "")
