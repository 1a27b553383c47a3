"""Headers that are not one row of different names."""

from collections import defaultdict

import pandas as pd

from budgetcbc.tables.cell_keys import EMPTY_WORDS, cell_text, level_key
from budgetcbc.tables.formats.cells import SAMPLE_ROWS
from budgetcbc.tables.parse_numbers import are_numbers

_COLUMNS_SAMPLED = 300


def without_copies(frame: pd.DataFrame) -> pd.DataFrame:
    """Of columns with one name and the same cells, as joins leave them, only the first."""
    repeated = frame.columns.duplicated(keep=False)
    if not repeated.any():
        return frame
    seen: dict[str, set[bytes]] = defaultdict(set)
    kept = ~repeated
    for at in repeated.nonzero()[0]:
        try:
            codes, values = pd.factorize(frame.iloc[:, at], use_na_sentinel=False)
        except TypeError:  # cells that hold lists
            codes, values = pd.factorize(frame.iloc[:, at].map(cell_text))
        places, keys = pd.factorize(pd.Series([level_key(v) for v in values], dtype=object))
        cells = places[codes].tobytes() + repr(list(keys)).encode()
        kept[at] = cells not in seen[frame.columns[at]]
        seen[frame.columns[at]].add(cells)
    return frame.loc[:, kept]


def has_second_header(frame: pd.DataFrame) -> bool:
    """Whether the first row has words, and no number, above several columns of numbers."""
    top = frame.iloc[:SAMPLE_ROWS, :_COLUMNS_SAMPLED].to_numpy(dtype=object)
    first = [cell_text(cell) for cell in top[0]]
    if len(top) < 3 or are_numbers(first).any():
        return False
    worded = unworded = 0
    for text, column in zip(first, top.T, strict=True):
        # Qualtrics has a third row, of import ids.
        below = {cell_text(cell) for cell in column[2:]} - {""}
        if below and are_numbers(list(below)).all():
            is_word = text.casefold() not in EMPTY_WORDS
            worded, unworded = worded + is_word, unworded + (not is_word)
    return worded > 0 and worded + unworded > 1
