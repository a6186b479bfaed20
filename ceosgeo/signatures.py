"""Which files are ours, by their names and first bytes.

The drivers, the GDAL driver, QGIS's drops and xarray's guess all take their rules from here. Each
is a regular expression that Python and C++ read alike. Names match whole, in any case.
"""

#: By satellite: a PALSAR scene's id, with which a product's begins.
SCENE_IDS = {
    "ALOS": r"ALPSR[A-Z]\d{9}",
    "ALOS-2": r"ALOS2\d{9}-\d{6}",
    "ALOS-4": r"ALOS4\d{13}[A-Z]{3}[-A-Z_][LR][AD]\d{4}",
}
SCENE_ID = f"(?:{'|'.join(SCENE_IDS.values())})"
#: A PALSAR descriptor's inner file name, at byte 48, and a volume's logical id, at byte 60.
PALSAR_FILE_ID = r"AL1 ?PSR|AL[24] ?SAR"

#: With its role, and its band if it has one.
MSR_FILE = r"(VOLDS|VOLD|LEAD|IMGY|TRAI|NULL|SPLL|HEAD)(?:_(\d\d))?\.DAT(?:\.GZ)?(?:;\d+)?"
MSR_FOLDER = r"SCENE\d{3}|MSR2"
SKINNY_HEADER = "MEDIA GENERATION COUNTRY"

#: What a browser adds to the name of a second download.
_COPY = r"(?: ?\(\d+\))?"
_PALSAR_FILE = rf"(?:VOL|LED|TRL|IMG-[HVCLR+-]+)-{SCENE_ID}-\w{{0,4}}\d\.\d[-A-Z_]{{3}}(?:-[FB]\d)?"
_GRANULE_STEMS = (
    r"GPMCOR_K[UA]R_|GPMCOR_DPR_.*_L2S_|GPMTRM_KUR_|GPM(?:COR|TRM)_(?:CMB|SLH|CSH)_.*_L2S_",
    r"[12][AB].*\.GPM\.(?:K[ua]|DPR|DPRGMI)\.",
    r"[12][AB].*\.TRMM\.(?:PR|PRTMI)\.",
)

RULES = {
    # The name of a file, folder or tar of a CEOS product. Users name their own files after a scene.
    "product": (
        rf"{_PALSAR_FILE}{_COPY}(?:\.gz)?|.*{SCENE_ID}.*\.(?:tar|tgz|tar{_COPY}\.gz)"
        rf"|{MSR_FILE}|{MSR_FOLDER}|MSR2\.hdf"
    ),
    "granule": rf"(?:{'|'.join(_GRANULE_STEMS)}).*\.(?:h5|hdf5|nc4?)",
    # In a folder or an archive, the files whose first bytes are worth a look.
    "member": r"(?:VOL|LED|IMG)-.*|.*\.DAT(?:;\d+)?|MSR2.*",
    # These say nothing of themselves, so their neighbours decide.
    "companion": rf"summary(?:-{SCENE_ID}.*)?\.txt|LABEL\.DAT|{MSR_FILE}",
    # How a file starts, matched exactly: a CEOS descriptor of PALSAR or MSR, or a SKINNY header.
    "head": (
        r"\x00\x00\x00\x01[\s\S]\xc0[\s\S]{42}"
        rf"(?:(?:[\s\S]{{12}})?(?:{PALSAR_FILE_ID})"
        r"|MO[\s\S]{2}MSR|[\s\S]{28}MOS[ -~]{0,12}MSR)"
        f"|{SKINNY_HEADER}"
    ),
}
