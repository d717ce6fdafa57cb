"""What Gridwright adds to the dialog that QGIS builds for an algorithm."""
