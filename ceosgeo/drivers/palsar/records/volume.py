"""The volume directory's text record."""

from ceosgeo.ceos.fields import Record, Text


class VolumeText(Record):
    """Section 4.1.5."""

    character_set = Text(13, 14)
    continuation = Text(15, 16)
    product = Text(17, 56)
    process = Text(57, 116)
    physical_volume = Text(117, 156)
    scene = Text(157, 196)
    location = Text(197, 236)
