"""Names for the axes and the elements of a fit's moments."""

from itertools import product

import numpy as np

DIMENSIONS = {
    "mean": ("parameter",),
    "sd": ("parameter",),
    "effect": ("covariate", "parameter"),
    "correlation": ("pair",),
    "demand": ("outcome",),
}


def coordinates(
    parameters: tuple[str, ...], covariates: tuple[str, ...], outcomes: tuple[str, ...]
) -> dict[str, list[str]]:
    rows, columns = np.tril_indices(len(parameters), -1)
    pairs = zip(rows, columns, strict=True)
    return {
        "parameter": list(parameters),
        "covariate": list(covariates),
        "pair": [f"{parameters[column]}, {parameters[row]}" for row, column in pairs],
        "outcome": list(outcomes),
    }


def element_names(moment: str, coordinates: dict[str, list[str]]) -> list[str]:
    """Such as "effect[income, log_budget]", in the order of the flattened array."""
    if moment not in DIMENSIONS:
        return [moment]
    axes = [coordinates[dimension] for dimension in DIMENSIONS[moment]]
    return [f"{moment}[{', '.join(labels)}]" for labels in product(*axes)]
