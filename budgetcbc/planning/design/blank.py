"""The rows of a questionnaire design."""

import numpy as np
import pandas as pd


def blank_design(respondents: int, tasks: int, products: int) -> pd.DataFrame:
    """A row per product shown, with `id` and `task` counted from 1."""
    return pd.DataFrame(
        {
            "id": np.repeat(np.arange(1, respondents + 1), tasks * products),
            "task": np.tile(np.repeat(np.arange(1, tasks + 1), products), respondents),
        }
    )
