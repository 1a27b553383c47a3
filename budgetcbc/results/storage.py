"""The file of a saved fit: NetCDF-4, with a checksum after its end.

The root's attributes hold the format's version and the settings as JSON. The groups are
posterior, predictions, respondents, populations, diagnostics, covariates and survey, and from
version 2 sample_stats. Version 2 also has what the model of careless answers learns.
"""

import hashlib
import io
import json
import os
from dataclasses import asdict
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from budgetcbc.errors import InputError
from budgetcbc.files import atomic_path
from budgetcbc.model.registry import (
    model_from_dict,
    model_to_dict,
    response_from_dict,
    response_to_dict,
)
from budgetcbc.results.arviz_groups import (
    DRAW,
    draw_groups,
    draw_numbers,
)
from budgetcbc.results.coordinates import DIMENSIONS
from budgetcbc.sampling.posterior import Diagnostics, Posterior
from budgetcbc.sampling.settings import Settings
from budgetcbc.survey import Covariates, Survey

FORMAT_VERSION = 2
# HDF5 can hang or crash on a damaged file, so the bytes are checked before it sees them.
_CHECKSUM = b"\nbudgetcbc sha256 "
_TRAILER = len(_CHECKSUM) + 64
_COMPRESSED = {"zlib": True, "complevel": 1, "shuffle": True}
_POPULATIONS = {
    "weights": ("component",),
    "means": ("component", "parameter"),
    "cholesky": ("component", "parameter", "factor"),
    "effects": ("covariate", "parameter"),
}


def write_fit(
    path: str | os.PathLike[str], fit: dict[str, Any], coordinates: dict[str, list[str]]
) -> None:
    """`fit` holds the fields of a `Fit`."""
    posterior, covariates = fit["_posterior"], fit["covariates"]
    description = {
        "model": model_to_dict(fit["model"]),
        "response": response_to_dict(fit["response"]),
        "price_unit": fit["price_unit"],
        "settings": asdict(fit["settings"]),
        "dropped": np.array(fit["dropped"], dtype=object).tolist(),
        "key": fit["_key"],
        "iterations": posterior.iterations,
        "shapes": {name: values.shape for name, values in posterior.moments.items()},
        "outcomes": posterior.demand_names,
        "covariates": covariates.names,
    }
    root = {
        "format": "budgetcbc fit",
        "format_version": FORMAT_VERSION,
        "budgetcbc_version": version("budgetcbc"),
        "description": json.dumps(description, default=lambda number: number.item()),
    }
    diagnostics = posterior.diagnostics
    groups = draw_groups(posterior, coordinates, fit["survey"]) | {
        "/": xr.Dataset(attrs=root),
        "populations": xr.Dataset(
            {
                name: (DRAW + axes, posterior.populations[name])
                for name, axes in _POPULATIONS.items()
            },
            coords={"draw": draw_numbers(posterior, posterior.populations["weights"].shape[1])},
        ),
        "diagnostics": xr.Dataset(
            {
                name: (("measure", *DIMENSIONS.get(name, ())), [diagnostics.r_hat[name], ess])
                for name, ess in diagnostics.ess.items()
            },
            coords={"measure": ["r_hat", "ess_bulk"]},
        ),
        "covariates": xr.Dataset(
            {
                "values": (("respondent", "covariate"), covariates.values),
                "centres": ("covariate", covariates.centres),
                "scales": ("covariate", covariates.scales),
            }
        ),
        "survey": fit["survey"].to_dataset(),
    }
    tree = xr.DataTree.from_dict(groups)
    encoding = {
        node.path: {
            name: _COMPRESSED for name, each in node.data_vars.items() if each.size > 10_000
        }
        for node in tree.subtree
    }
    with atomic_path(path) as scratch:
        tree.to_netcdf(scratch, engine="h5netcdf", encoding=encoding)
        with scratch.open("r+b") as file:
            checksum = hashlib.file_digest(file, "sha256").hexdigest()
            file.write(_CHECKSUM + checksum.encode())


def read_fit(path: str | os.PathLike[str]) -> dict[str, Any]:
    """The fields of a `Fit`."""
    content = _checked_bytes(Path(path))
    try:
        with xr.open_dataset(io.BytesIO(content), engine="h5netcdf") as root:
            attributes = dict(root.attrs)
        _check_version(path, attributes)
        with xr.open_datatree(io.BytesIO(content), engine="h5netcdf") as tree:
            groups = {name: child.to_dataset().load() for name, child in tree.children.items()}
        return _fields(json.loads(attributes["description"]), groups)
    except _Refusal as refusal:
        raise InputError(str(refusal)) from None
    except Exception as error:  # HDF5, xarray and JSON each fail in many ways
        raise InputError(_damaged(path)) from error


class _Refusal(Exception):
    """A whole file that this release does not open."""


def _damaged(path: object) -> str:
    return f"{path} is damaged or incomplete. Copy it again, or fit the model again."


def _not_a_fit(path: object) -> str:
    return f"{path} is not a saved fit. Give the .nc file that Fit.save or `budgetcbc fit` wrote."


def _checked_bytes(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            if file.read(8) != b"\x89HDF\r\n\x1a\n":
                raise InputError(_not_a_fit(path))
        content = path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}). Check the path.") from error
    # A file that another NetCDF tool has rewritten has no checksum.
    body, trailer = memoryview(content)[:-_TRAILER], content[-_TRAILER:]
    expected = _CHECKSUM + hashlib.sha256(body).hexdigest().encode()
    if (b"budgetcbc" in trailer or b"sha256" in trailer) and trailer != expected:
        raise InputError(_damaged(path))
    return content


def _check_version(path: object, attributes: dict[Any, Any]) -> None:
    if attributes.get("format") != "budgetcbc fit":
        raise _Refusal(_not_a_fit(path))
    if (found := int(attributes["format_version"])) > FORMAT_VERSION:
        raise _Refusal(
            f"{path} was saved in a newer format (version {found}) than this budgetcbc reads "
            f"(version {FORMAT_VERSION}). Upgrade budgetcbc."
        )


def _fields(description: dict[str, Any], groups: dict[str, xr.Dataset]) -> dict[str, Any]:
    draws = {**groups["posterior"].data_vars, **groups["predictions"].data_vars}
    moments = {
        name: draws[name].to_numpy().reshape(shape) if np.prod(shape) else np.zeros(shape)
        for name, shape in description["shapes"].items()
    }
    r_hat, ess = (
        {name: groups["diagnostics"][name].to_numpy()[row] for name in moments} for row in (0, 1)
    )
    covariates, stats = groups["covariates"], groups.get("sample_stats")
    return {
        "model": model_from_dict(description["model"]),
        "survey": Survey.from_dataset(groups["survey"]),
        "response": response_from_dict(description["response"]),
        "covariates": Covariates(
            names=tuple(description["covariates"]),
            **{name: covariates[name].to_numpy() for name in ("values", "centres", "scales")},
        ),
        "price_unit": description["price_unit"],
        "settings": Settings(**description["settings"]),
        "dropped": tuple(description["dropped"]),
        "_key": description["key"],
        "_posterior": Posterior(
            moments=moments,
            populations={name: groups["populations"][name].to_numpy() for name in _POPULATIONS},
            respondents=groups["respondents"]["theta"].to_numpy(),
            diagnostics=Diagnostics(r_hat, ess),
            demand_names=tuple(description["outcomes"]),
            iterations=description["iterations"],
            attention={
                str(name): draws.to_numpy()
                for name, draws in groups["respondents"].items()
                if name != "theta"
            },
            diverging=None if stats is None else stats["diverging"].to_numpy(),
        ),
    }
