"""Sets the automatic choice against every single method, and tuned widths against the defaults, on the truth."""

import numpy as np
from measure import THREADS, Scorer, best_time, grid_of, read_layer, read_truth, table

from gridwright.core import (
    Auto,
    Convolution,
    Energy,
    Grid,
    InverseDistance,
    Kriging,
    LeastSquares,
    Linear,
    NaturalNeighbour,
    Nearest,
    Splat,
    Tuned,
    read_points,
    read_swath,
    regrid,
)

SINGLE = (Kriging(), LeastSquares(), NaturalNeighbour(), Linear(), InverseDistance(), Splat(), Nearest(), Energy())


def against(truth, criterion, cells=np.s_[:]):
    def score(values):
        errors = abs(values[cells] - truth) ** (2 - criterion)
        # A method that leaves a twentieth of the map empty has not made the map.
        return np.nanmean(errors) ** (1 / (2 - criterion)) if np.isfinite(errors).mean() > 0.95 else np.inf

    return score


def layer_case(folder, name, criterion=0):
    data = read_layer(folder / f"{name}.gpkg")
    return f"{folder.name} {name}", data, grid_of(folder), against(read_truth(folder), criterion), criterion


def survey_cases(folder):
    for name, given, known, columns, cell in (
        ("SIC97", "sic97_train.csv", "sic97_test.csv", "X,Y,rainfall", 500),
        ("Walker Lake", "walker_sample.csv", "walker_exhaustive.csv", "X,Y,V", 1),
    ):
        data, truth = (read_points(folder / file, columns=columns) for file in (given, known))
        x, y = np.append(data.x, truth.x), np.append(data.y, truth.y)
        grid = Grid.from_extent((x.min() - cell / 2, y.min() - cell, x.max() + cell, y.max() + cell / 2), cell)
        cells = tuple(axis.astype(int) for axis in grid.cell_positions(truth.x, truth.y))
        yield name, data, grid, against(truth.values, 0, cells), 0


def flight_case(folder):
    swath, grid = read_swath(folder / "cube.img"), grid_of(folder)
    scorer = Scorer(read_truth(folder), grid, swath.x, swath.y)
    return folder.name, swath, grid, lambda values: scorer(values)[0], 0


def judged(case, method, repeats=0):
    _, data, grid, score, _ = case
    seconds, raster = best_time(
        lambda: regrid(data, method, grid, dtype="float32", threads=THREADS), repeats or 1, repeats
    )
    return score(raster.values[0]), seconds, raster.fitted


def automatic(cases, repeats):
    rows = []
    for case in cases:
        methods = (*SINGLE[:-1], Convolution()) if case[1].x.ndim == 2 else SINGLE
        errors = {method.name: judged(case, method)[0] for method in methods}
        best, kriging = min(errors, key=errors.get), judged(case, Kriging(), repeats)[1]
        error, seconds, fitted = judged(case, Auto(case[4]), repeats)
        chosen = fitted["ALGORITHM"].split(":")[1]
        rows.append([case[0], chosen, f"{error:.4g}", best, f"{error / errors[best]:.3f}", seconds, seconds / kriging])
    header = ["Workload", "Chosen", "Error", "Best single method", "Error over its", "Time, s", "Over kriging's"]
    table("The automatic choice, against the truth", header, rows)


def tuning(flights):
    rows = []
    for case in flights:
        errors = (judged(case, own)[0] for method in SINGLE[:1] + SINGLE[4:6] for own in (method, Tuned(method)))
        rows.append([case[0], *(f"{error:.3f}" for error in errors)])
    header = ["Flight", *(name + kind for name in ("kriging", "IDW", "splat") for kind in ("", ", tuned"))]
    table("Error in % with default and tuned widths", header, rows)
