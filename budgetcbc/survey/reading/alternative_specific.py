"""Attributes that apply to only some products, as a range does to electric cars."""

from collections.abc import Collection, Sequence

import numpy as np

from budgetcbc.arrays import Mask
from budgetcbc.survey.codebook import Scope
from budgetcbc.tables.cell_keys import EMPTY_WORDS
from budgetcbc.tables.table import Table


def find_specific(
    products: Table,
    attributes: Sequence[str],
    numeric: Collection[str],
    declared: Collection[str],
    coded: bool,
) -> tuple[Table, dict[str, Scope]]:
    """The products with each such attribute empty where it does not apply, and the scopes.

    An undeclared gap passes only if another attribute's level tells where the gaps are, or if
    the layout is `coded` and has a code for them. In a `declared` attribute without gaps, the
    code 0 is one.
    """
    gaps = {name: products.among(name, [""]) for name in attributes}
    parents = [name for name in attributes if name not in numeric and not gaps[name].any()]
    scopes = {}
    for name in attributes:
        absent = gaps[name] if gaps[name].any() or coded else products.among(name, EMPTY_WORDS)
        is_listed = name in declared and name not in numeric
        if is_listed and not absent.any() and len(products.levels(name)[1]) > 2:
            absent = products.among(name, [0])
        if absent.any() and not absent.all():
            scope = _scope(products, absent, [other for other in parents if other != name])
            if scope or coded or name in declared:
                scopes[name] = scope
                products = products.assign({name: products.column(name).mask(absent).array})
                parents = [other for other in parents if other != name]
    return products, scopes


def _scope(products: Table, absent: Mask, parents: Sequence[str]) -> Scope:
    for parent in parents:
        codes, levels = products.levels(parent)
        lacking, having = (np.bincount(codes, rows) > 0 for rows in (absent, ~absent))
        if not (lacking & having).any():
            return {parent: tuple(levels[at] for at in np.flatnonzero(having))}
    return {}
