"""The script that a worker runs. It loads the package as `gridwright`, whatever its folder is called.

With folders as arguments it deletes those instead, for a worker that cannot.
"""

import importlib
import importlib.util
import sys
from pathlib import Path

if __name__ == "__main__":
    here = Path(__file__).resolve()
    sys.path[:] = [entry for entry in sys.path if entry != str(here.parent)]
    specification = importlib.util.spec_from_file_location("gridwright", here.parents[2] / "__init__.py")
    if specification and specification.loader:
        sys.modules["gridwright"] = importlib.util.module_from_spec(specification)
        specification.loader.exec_module(sys.modules["gridwright"])
    worker = importlib.import_module("gridwright.core.jobs.worker")
    if folders := sys.argv[1:]:
        worker.sweep(folders)
    else:
        worker.main()
