"""Run inside the QGIS window, by `qgis --code`.

Takes the steps in $QGIS_STEPS/steps.json as a user would, and writes what it saw beside them.
"""

import json
import os
import sys
import traceback

from qgis import core, utils
from qgis.PyQt import QtCore, QtGui, QtWidgets

FOLDER = os.environ["QGIS_STEPS"]
application, iface = QtWidgets.QApplication.instance(), utils.iface
project, window = core.QgsProject.instance(), iface.mainWindow()


def pause(seconds):
    loop = QtCore.QEventLoop()
    QtCore.QTimer.singleShot(int(seconds * 1000), loop.quit)
    loop.exec()


def settle():
    pause(0.2)
    while utils.plugins["ceosgeo_qgis"].running or iface.mapCanvas().isDrawing():
        pause(0.05)


def drop(path):
    data = QtCore.QMimeData()
    data.setUrls([QtCore.QUrl.fromLocalFile(path)])
    how = QtCore.Qt.DropAction.CopyAction, data
    keys = QtCore.Qt.MouseButton.LeftButton, QtCore.Qt.KeyboardModifier.NoModifier
    application.sendEvent(window, QtGui.QDragEnterEvent(QtCore.QPoint(5, 5), *how, *keys))
    application.sendEvent(window, QtGui.QDropEvent(QtCore.QPointF(5, 5), *how, *keys))
    settle()
    shown = (each for each in application.topLevelWidgets() if each.isVisible())
    return next((each for each in shown if type(each).__name__ == "OpenDialog"), None)


def answer(dialog, step):
    for name, text in step.get("type", {}).items():
        field = getattr(dialog, name)
        if isinstance(field, QtWidgets.QComboBox):
            field.setCurrentText(text)
            continue
        (field.lineEdit() if hasattr(field, "lineEdit") else field).setText(text)
    items = map(dialog.list.topLevelItem, range(dialog.list.topLevelItemCount()))
    seen = {
        "listed": [[each.text(0), each.text(1)] for each in items if not each.isHidden()],
        "enabled": [e for e in ("bands", "heights", "dem", "ok") if getattr(dialog, e).isEnabled()],
    }
    if "screenshot" in step:
        dialog.move(window.x() + window.width() - dialog.width() - 20, window.y() + 130)
        pause(1)
        area = window.geometry().getRect()
        application.primaryScreen().grabWindow(0, *area).save(step["screenshot"])
    dialog.ok.click() if dialog.ok.isEnabled() else dialog.reject()
    settle()
    return seen


def drawn(layer, name):
    settings = core.QgsMapSettings()
    settings.setLayers([layer])
    settings.setDestinationCrs(core.QgsCoordinateReferenceSystem("EPSG:4326"))
    settings.setBackgroundColor(QtGui.QColor(0, 0, 0, 0))
    settings.setOutputSize(QtCore.QSize(400, 400))
    settings.setExtent(settings.layerExtentToOutputExtent(layer, layer.extent()).scaled(1.2))
    job = core.QgsMapRendererSequentialJob(settings)
    job.start()
    job.waitForFinished()
    job.renderedImage().save(f"{FOLDER}/{name}.png")
    seen = settings.visibleExtent()
    return [seen.xMinimum(), seen.yMinimum(), seen.xMaximum(), seen.yMaximum()]


def process(step):
    """Run an algorithm as the toolbox does, and cancel it at some percentage if asked."""
    import processing

    feedback, percents = core.QgsProcessingFeedback(), []
    feedback.progressChanged.connect(percents.append)
    feedback.progressChanged.connect(
        lambda e: e >= step.get("cancel_at", 101) and feedback.cancel()
    )
    try:
        processing.runAndLoadResults(step["process"], step["values"], feedback)
    except core.QgsProcessingException as error:
        return {"percents": percents, "error": str(error)}
    return {"percents": percents}


def take(number, step):
    before, seen = set(project.mapLayers()), {}
    if "drop" in step and (dialog := drop(step["drop"])):
        seen = answer(dialog, step)
    elif "add" in step:
        project.addMapLayer(core.QgsRasterLayer(step["add"], "added", "gdal"))
    elif "footprints" in step:
        utils.plugins["ceosgeo_qgis"].add_footprints(step["footprints"])
    elif "process" in step:
        seen = process(step)
    settle()
    for layer in (project.mapLayer(each) for each in set(project.mapLayers()) - before):
        seen |= {"source": layer.source(), "view": drawn(layer, number)}
        if isinstance(layer, core.QgsVectorLayer):
            key = "id" if "id" in layer.fields().names() else "point"
            seen["ids"] = [feature[key] for feature in layer.getFeatures()]
        elif "at" in step:
            seen["value"] = layer.dataProvider().sample(core.QgsPointXY(*step["at"]), 1)[0]
    if "view" in step:
        iface.mapCanvas().setExtent(core.QgsRectangle(*step["view"]))
        iface.mapCanvas().refresh()
    bar = iface.messageBar()
    seen["messages"] = [each.text() for each in bar.items() if each.title() == "ceosgeo"]
    bar.clearWidgets()
    return seen


def main():
    try:
        window.setGeometry(0, 0, 1280, 720)
        with open(f"{FOLDER}/steps.json") as steps:
            report = {"steps": [take(*each) for each in enumerate(json.load(steps))]}
        utils.unloadPlugin("ceosgeo_qgis")
        left = core.QgsApplication.processingRegistry().providerById("ceosgeo")
        menus = [each.text() for each in iface.rasterMenu().actions()]
        report["unloaded"] = left is None and "ceosgeo" not in menus
    except Exception:
        report = {"failure": traceback.format_exc()}
    with open(f"{FOLDER}/report.json", "w") as out:
        json.dump(report, out)
    os._exit(0)


def fail(*error):
    """QGIS would show a plugin's exception in a dialog, and wait."""
    traceback.print_exception(*error, file=sys.__stderr__)
    os._exit(1)


utils.showException = lambda kind, value, trace, *_, **__: fail(kind, value, trace)
QtCore.QTimer.singleShot(0, main)
