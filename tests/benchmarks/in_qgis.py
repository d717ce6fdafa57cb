"""Times algorithms in a running QGIS, from the call to the loaded layer: `in_qgis.py JSON` prints JSON.

The argument lists runs, each as an id, its parameters, how often to run it, and the seconds for which its dialog is
open first. This is a process of its own, since QGIS and numba must not meet.
"""

import json
import os
import sys
import time

os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
sys.path.append("/usr/share/qgis/python/plugins")

from qgis.core import QgsApplication, QgsProcessingContext, QgsProject, QgsRasterLayer, QgsVectorLayer

application = QgsApplication([], False)
application.initQgis()

import processing  # noqa: E402 - it needs the application

import gridwright  # noqa: E402

plugin = gridwright.classFactory(None)
plugin.initProcessing()
context = QgsProcessingContext()
context.setProject(QgsProject.instance())
results = []
for name, parameters, repeats, dialog_seconds in json.loads(sys.argv[1]):
    if parameters.get("INPUT", "").endswith(".gpkg"):  # in the desktop, it is a layer already
        parameters["INPUT"] = QgsVectorLayer(parameters["INPUT"])
    if dialog_seconds:
        application.processingRegistry().createAlgorithmById(f"gridwright:{name}").createCustomParametersWidget(None)
        time.sleep(dialog_seconds)
    results.append([])
    for _ in range(repeats):
        start = time.perf_counter()
        output = processing.run(f"gridwright:{name}", parameters, context=context)["OUTPUT"]
        if not QgsRasterLayer(output).isValid():
            raise SystemExit(f"{name} made no raster.")
        results[-1].append(time.perf_counter() - start)
        os.remove(output)
plugin.unload()
print("Seconds:", json.dumps(results), flush=True)
os._exit(0)
