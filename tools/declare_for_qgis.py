"""Print plugins/ceosgeo_qgis/declared.json. QGIS has its own Python, and cannot import ceosgeo."""

import json

from ceosgeo.cli import main
from ceosgeo.options import OPTIONS
from ceosgeo.signatures import RULES

COMMANDS = ("convert", "mosaic", "ard", "stack", "aggregate", "footprint", "sample")


def options_of(command):
    taken = {parameter.name for parameter in main.commands[command].params}
    return [name for name in OPTIONS if name in taken]


declared = {
    "note": "Written by `make declared`.",
    "product_names": f"{RULES['product']}|{RULES['granule']}",
    "options": {
        name: {"help": option.help, "choices": option.kind.choices, "form": option.form}
        for name, option in OPTIONS.items()
    },
    "commands": {command: options_of(command) for command in COMMANDS},
}
print(json.dumps(declared, indent=1))
