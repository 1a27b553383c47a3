"""A mixture's segments as tables, and what to say of them."""

import numpy as np
import pandas as pd

from budgetcbc.arrays import Array
from budgetcbc.model.responses import PriceResponse
from budgetcbc.notes import Note
from budgetcbc.results.draws import Draws
from budgetcbc.results.intervals import TAILS
from budgetcbc.results.segmentation import FEWEST_MEMBERS, Segmentation
from budgetcbc.survey import Survey
from budgetcbc.survey.codebook import term_name
from budgetcbc.tables.table import Table
from budgetcbc.text import listed, listing

_MOST_LEVELS = 12
_DOUBTFUL_OVERLAP = 0.25
_OWN_COLUMNS = ("size", "low", "high", "constrained")
DISPUTED = Note(
    "The chains disagree about the segments, so their number and members may change with the "
    "seed. Fit again with more draws, or with a spare component or two."
)


def segment_table(
    found: Segmentation, draws: Draws, response: PriceResponse, survey: Survey
) -> tuple[pd.DataFrame, list[str]]:
    """Sizes and profiles, and notes on the profiles."""
    size = found.memberships.mean(axis=0)
    # The prior pulls the population's shares toward equal ones, so they give only the spread.
    low, high = size + np.quantile(found.sizes, TAILS, axis=0) - np.median(found.sizes, axis=0)
    columns = {"size": size, "low": low.clip(0, 1), "high": high.clip(0, 1)}
    if found.count == 1:
        columns = dict.fromkeys(columns, np.ones(1))
    weights = found.chances * found.attentive[:, :, None]
    totals, notes = np.maximum(weights.sum(axis=(0, 1), dtype=float), 1e-300), []
    theta = np.einsum("rik,rip->kp", weights, draws.respondents, dtype=float) / totals[:, None]
    if response.has_budget:
        top = survey.price.max()
        unable = draws.respondents[:, :, 0] <= np.log(top)
        columns["constrained"] = np.einsum("rik,ri->k", weights, unable, dtype=float) / totals
        if (above := np.flatnonzero(theta[:, 0] > np.log(top)) + 1).size:
            notes.append(
                f"The typical budget in segment{'s' * (above.size > 1)} {listing(above)} is above "
                f"the highest tested price, {top:,.6g}. Choices cannot say how far above."
            )
    coded, left_out = coded_traits(survey, response)
    traits = {name: trait_means(found, values) for name, values in coded.items()}
    if left_out:
        notes.append(f"The profiles leave out {listed(left_out)}: over {_MOST_LEVELS} categories.")
    for name, values in response.readable(theta, survey.codebook.terms).items():
        columns[f"partworth[{name}]" if name in _OWN_COLUMNS else name] = values
    return pd.DataFrame(columns | traits, _numbers(found)), notes


def membership_table(found: Segmentation, survey: Survey) -> pd.DataFrame:
    respondents = pd.Index(survey.respondent_ids, name="respondent")
    return pd.DataFrame(found.memberships.copy(), respondents, _numbers(found))


def coded_traits(survey: Survey, response: PriceResponse) -> tuple[dict[str, Array], list[str]]:
    """Each number, and each category as 1 or 0, with NaN for no answer; and the traits left out."""
    traits, coded, left_out = Table(survey.traits, survey.source), {}, []
    for name in traits.columns:
        if traits.column(name).dtype.kind == "f":
            coded[name] = traits.column(name).to_numpy()
            continue
        codes, levels = traits.levels(name)
        if len(levels) > _MOST_LEVELS:
            left_out.append(name)
            continue
        for at, level in enumerate(levels):
            coded[term_name(name, level)] = np.where(codes < 0, np.nan, codes == at)
    terms = survey.codebook.terms
    taken = {*_OWN_COLUMNS, *response.readable(np.zeros(len(response.parameters + terms)), terms)}
    return {f"trait[{n}]" if n in taken else n: values for n, values in coded.items()}, left_out


def trait_means(found: Segmentation, values: Array) -> Array:
    """By segment, among those who gave an answer."""
    known = ~np.isnan(values)
    totals = found.members[known].sum(axis=0)
    return values[known] @ found.members[known] / np.where(totals, totals, np.nan)


def segment_findings(found: Segmentation, chains: int) -> list[str]:
    """Whether the data supports the model's components as segments."""
    components, findings = found.labels.shape[1], list[str]()
    faults = f"overlap, or hold under {FEWEST_MEMBERS} respondents"
    if found.disputed:  # then the count says little about the data
        findings.append(DISPUTED)
    elif found.count == 1:
        findings.append(
            f"The data does not support distinct segments: the model's {components} components "
            f"{faults}. The population is reported as one."
        )
    elif found.count < components:
        findings.append(
            f"The data supports {found.count} distinct segments, not {components}. Components that "
            f"{faults}, are merged."
        )
    if found.overlap > _DOUBTFUL_OVERLAP:
        findings.append(
            "Some segments are barely distinct, and may be slices of one wide population. Do not "
            "read them as natural groups."
        )
    if chains == 1 and found.count > 1:
        findings.append("One chain cannot show that these segments would recur. Fit with chains=4.")
    return findings


def _numbers(found: Segmentation) -> pd.Index:
    return pd.RangeIndex(1, found.count + 1, name="segment")
