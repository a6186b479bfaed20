"""Print plugins/ceosgeo_qgis/declared.json. QGIS has its own Python, and cannot import ceosgeo."""

import json

from ceosgeo.options import OPTIONS
from ceosgeo.signatures import RULES

declared = {
    "note": "Written by `make declared`.",
    "product_names": f"{RULES['product']}|{RULES['granule']}",
    "options": {
        name: {"help": option.help, "choices": option.kind.choices, "form": option.form}
        for name, option in OPTIONS.items()
    },
}
print(json.dumps(declared, indent=1))
