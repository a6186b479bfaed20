"""The DEM products that are known by their files' names."""

import re
from typing import NamedTuple


class DemProduct(NamedTuple):
    """A published DEM, and how its files are named."""

    name: str
    #: As the option `geoid` spells it.
    datum: str
    #: A pattern for the start of the name of a file of heights.
    heights: str
    #: A pattern for the names of the other rasters that come with it.
    side_files: str
    #: Where the datum is stated.
    source: str
    #: Set where the name is too common to be sure by.
    is_guess: bool = False
    #: The notice that its licence asks for on what is made with it.
    credit: str = ""


_TILE = r"[NS]\d\d[EW]\d{3}"
_COPERNICUS_TILE = r"_[NS]\d\d_00_[EW]\d{3}_00_"
_COPERNICUS_CREDIT = (
    "produced using Copernicus {} © DLR e.V. 2010-2014 and © Airbus Defence and Space GmbH "
    "2014-2018 provided under COPERNICUS by the European Union and ESA; all rights reserved"
)
_STITCHER = "the README of dem-stitcher"


def _copernicus(metres: int, tenths: int, brand: str) -> DemProduct:
    """Describe the Copernicus DEM whose posts are `metres`, or `tenths` of a second, apart."""
    stem = rf"Copernicus_DSM_(COG_)?{tenths}{_COPERNICUS_TILE}"
    return DemProduct(
        name=f"Copernicus GLO-{metres}",
        datum="egm2008",
        heights=rf"{stem}DEM|output_COP{metres}\.",
        side_files=rf"{stem}(DEM_(ABS_|REL_)?QL|(?!DEM))",
        source=_STITCHER,
        credit=_COPERNICUS_CREDIT.format(brand),
    )


#: The first that matches counts.
PRODUCTS = (
    _copernicus(metres=30, tenths=10, brand="WorldDEM-30"),
    _copernicus(metres=90, tenths=30, brand="WorldDEM™-90"),
    DemProduct("FABDEM", "egm2008", rf"{_TILE}_FABDEM_V\d", "", "that of Copernicus, its base"),
    DemProduct(
        "SRTM",
        "egm96",
        rf"{_TILE}(\.SRTMGL[13]\w*)?\.hgt|[ns]\d\d_[ew]\d{{3}}_[13]arc_v\d|srtm_\d\d_\d\d\."
        r"|output_SRTMGL[13]\.",
        rf"{_TILE}.*\.num$",
        "SRTM's user guide",
    ),
    DemProduct(
        "NASADEM",
        "egm96",
        r"NASADEM_HGT_|output_NASADEM\.",
        r"NASADEM_(?!HGT_)[A-Z]+_[ns]\d\d[ew]\d{3}|.*\.swb$",
        _STITCHER,
    ),
    DemProduct(
        "AW3D30",
        "egm96",
        r"(ALPSMLC30_[NS]\d{3}[EW]\d{3}|[NS]\d{3}[EW]\d{3}_(AVE|MED))_DSM|output_AW3D30\.",
        r"(ALPSMLC30_[NS]\d{3}[EW]\d{3}|[NS]\d{3}[EW]\d{3}_(AVE|MED))_(?!DSM)",
        "JAXA's product description, as other tools cite it",
    ),
    DemProduct(
        "ASTER GDEM",
        "egm96",
        rf"ASTGTM(2|V\d+)?_{_TILE}_dem",
        rf"ASTGTM(2|V\d+)?_{_TILE}_(?!dem)|ASTWBD",
        "LP DAAC's user guide, as other tools cite it",
    ),
    DemProduct(
        "TanDEM-X on the geoid", "egm2008", rf"TDM1_EDEM_\d\d_{_TILE}_EDEM_EGM", "", "its name"
    ),
    DemProduct(
        "TanDEM-X",
        "none",
        rf"TDM1_\w*DEM_+\d\d_{_TILE}_(DEM|EDEM_W84)",
        rf"TDM1_\w*DEM_+\d\d_{_TILE}_(.*_QL|(?!DEM|EDEM_(W84|EGM)))",
        "DLR's product specification TD-GS-PS-0021, as other tools cite it",
    ),
    DemProduct(
        "ArcticDEM or REMA",
        "none",
        r"((arcticdem|rema)_mosaic|\d\d_\d\d(_\d_\d)?)_\d+k?m_v\d\.\d_(reg_)?dem\.",
        r"((arcticdem|rema)_mosaic|\d\d_\d\d(_\d_\d)?)_\d+k?m_v\d\.\d_(?!(reg_)?dem\.)",
        "the Polar Geospatial Center's guide, as other tools cite it",
    ),
    DemProduct(
        "ASF's terrain-corrected PALSAR",
        "none",
        r"AP_\d{5}_[A-Z]{3}_F\d{4}_RT[12]\.dem",
        r"AP_\d{5}_[A-Z]{3}_F\d{4}_RT[12](?!\.dem)",
        "asf.alaska.edu/information/palsar-rtc-dem-information",
    ),
    DemProduct("ISCE", "none", r".*\.dem\.wgs84", "", "its name"),
    DemProduct("ISCE on the geoid", "egm96", r"demLat_[NS]\d\d_\w+\.dem", "", "that of SRTM"),
    DemProduct("GMTSAR on the geoid", "egm96", r"dem_ortho\.grd", "", "GMTSAR's make_dem.csh"),
    DemProduct("GMTSAR", "none", r"dem\.grd", "", "GMTSAR's make_dem.csh", is_guess=True),
)

#: What users call a copy whose datum they have changed.
_OTHER_DATUM = re.compile(r"ellip|wgs84|_hae\b|egm\d|geoid", re.IGNORECASE)
#: What GIS tools make from a DEM, and the masks and error maps that come with one.
_DERIVED = re.compile(
    r"(?<![a-z])(hill_?shade|hillshaded|hs|shaded?|slope|aspect|roughness|curvature|tpi|tri|twi|"
    r"mask|msk|wbd|wbm|stk|num|edm|flm|hem|ql|abs|rel|inc_map|ls_map)(?![a-z])",
    re.IGNORECASE,
)


def product_named(file_name: str) -> DemProduct | None:
    """Find the product whose heights have this name, unless the rest of it tells another datum."""
    for product in PRODUCTS:
        match = re.match(product.heights, file_name, re.IGNORECASE)
        if not match:
            continue
        if _OTHER_DATUM.search(file_name[match.end() :]):
            return None
        return product
    return None


def side_file_of(file_name: str) -> DemProduct | None:
    """Find the product that comes with a raster of this name beside its heights."""
    for product in PRODUCTS:
        if product.side_files and re.match(product.side_files, file_name, re.IGNORECASE):
            return product
    return None


def derived_kind(file_name: str) -> str | None:
    """Return the word in a name that says it holds no heights, such as "hillshade"."""
    match = _DERIVED.search(file_name)
    if match is None:
        return None
    return match[0]
