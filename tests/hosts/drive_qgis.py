"""Run by QGIS's own Python: `drive_qgis.py PLUGIN.zip FOLDER LAYER PATH...`.

Drops each path on the plugin, draws the new layer on a map in degrees, and prints what it saw.
"""

import json
import sys
import time
from unittest import mock

from qgis import core
from qgis.PyQt.QtCore import QSize
from qgis.PyQt.QtGui import QColor
from qgis.PyQt.QtWidgets import QInputDialog

plugin_zip, folder, wanted, *paths = sys.argv[1:]
application = core.QgsApplication([], True, folder)
application.initQgis()
sys.path.insert(0, plugin_zip)
iface = mock.MagicMock(**{"mainWindow.return_value": None})
plugin = __import__("ceosgeo_qgis").classFactory(iface)
plugin.initGui()
(handler,) = iface.registerCustomDropHandler.call_args.args
project, degrees = core.QgsProject.instance(), core.QgsCoordinateReferenceSystem("EPSG:4326")


def choose(_window, _title, _label, names, first, _editable):
    return next((name for name in names if name.endswith(wanted)), names[first]), True


def new_layer():
    while plugin.running:
        application.processEvents()
        time.sleep(0.01)
    layers = list(project.mapLayers().values())
    return project.takeMapLayer(layers[0]) if layers else None


def drawn(layer, name):
    settings = core.QgsMapSettings()
    settings.setLayers([layer])
    settings.setDestinationCrs(degrees)
    settings.setBackgroundColor(QColor(0, 0, 0, 0))
    settings.setOutputSize(QSize(400, 400))
    settings.setExtent(settings.layerExtentToOutputExtent(layer, layer.extent()).scaled(1.2))
    job = core.QgsMapRendererSequentialJob(settings)
    job.start()
    job.waitForFinished()
    job.renderedImage().save(f"{folder}/{name}.png")
    seen = settings.visibleExtent()
    return [seen.xMinimum(), seen.yMinimum(), seen.xMaximum(), seen.yMaximum()]


report = {"drops": []}
with mock.patch.object(QInputDialog, "getItem", choose):
    for number, path in enumerate(paths):
        is_taken, layer = handler.handleFileDrop(path), new_layer()
        report["drops"].append({"taken": is_taken, "view": layer and drawn(layer, number)})
plugin.add_footprints(paths[0])
layer = new_layer()
report["footprints"] = layer and [feature["id"] for feature in layer.getFeatures()]
report["messages"] = [call.args[1] for call in iface.messageBar().pushMessage.call_args_list]
plugin.unload()
report["unloaded"] = iface.unregisterCustomDropHandler.called
print(json.dumps(report), flush=True)
del layer
application.exitQgis()
