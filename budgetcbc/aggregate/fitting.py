"""`fit_aggregate`: from the user's tables and options to a result."""

from collections.abc import Sequence

from threadpoolctl import threadpool_limits

from budgetcbc.aggregate.instruments import build_design
from budgetcbc.aggregate.problem import Problem
from budgetcbc.aggregate.result import AggregateFit
from budgetcbc.aggregate.sales import read_incomes, read_sales
from budgetcbc.checks import is_number, name_list
from budgetcbc.classical.inference import few_clusters
from budgetcbc.errors import InputError
from budgetcbc.notes import note, taking_notes
from budgetcbc.tables.table import TableLike


def fit_aggregate(
    products: TableLike,
    incomes: TableLike | None = None,
    *,
    characteristics: Sequence[str] = (),
    instruments: Sequence[str] | None = None,
    budget: bool | None = None,
    rival_sums: Sequence[str] = (),
    fixed_effects: Sequence[str] = (),
    cluster: str | None = None,
    steps: int = 2,
    smoothing: float | None = None,
) -> AggregateFit:
    """Estimate demand from market shares, by GMM. A consumer with income y gets

        u_j = x_j′β − α·p_j / y + ξ_j + ε_j    if p_j ≤ y,    and ε_0 for not buying.

    Parameters
    ----------
    products
        A file or DataFrame with the columns market, share and price, and optionally product
        and firm. pyblp's names for them work too.
    incomes
        By market: draws in the column income, or log-normal components in log_mean and log_sd;
        with an optional weight. Without it, utility has −α·p: Berry's plain logit.
    characteristics
        The columns x. A constant is added unless there are fixed effects.
    instruments
        Columns that move prices but not ξ; by default pyblp's demand_instruments0, 1, ....
    budget
        Whether a product is closed to those whose income is below its price. By default it is,
        if there are incomes.
    rival_sums
        Columns, or "constant", whose sums over rivals' products and over the firm's other
        products serve as further instruments.
    fixed_effects
        Columns of labels, such as market or brand, whose effects are absorbed.
    cluster
        A column within whose groups ξ may be correlated. Errors are otherwise robust.
    steps
        1 weights the moments as two-stage least squares does; 2 then weights them efficiently.
    smoothing
        The bandwidth in log income with which draws become a density for elasticities, costs
        and welfare under the constraint; by default Silverman's.

    Raises
    ------
    InputError
        For faulty tables, infeasible shares, and too few or collinear instruments.
    """
    _check_options(incomes is not None, budget, steps, smoothing)
    # More threads gain nothing on matrices this small, and would change the last digits.
    with taking_notes() as notes, threadpool_limits(1):
        sales = read_sales(products)
        distributions = None if incomes is None else read_incomes(incomes, sales)
        design = build_design(
            sales,
            name_list("characteristics", characteristics),
            None if instruments is None else name_list("instruments", instruments),
            name_list("rival_sums", rival_sums),
            name_list("fixed_effects", fixed_effects),
            cluster,
        )
        if design.n_clusters < 2:
            raise InputError(f"{sales.source}: {cluster!r} does not vary. Cluster by another.")
        constrained = incomes is not None if budget is None else bool(budget)
        problem = Problem(sales, distributions, design, constrained, steps, smoothing)
        found = problem.solve()
        unit = "rows" if cluster is None else "clusters"
        for caution in few_clusters(sales.source, design.n_clusters, unit):
            note(caution)
    return AggregateFit(problem, found, tuple(notes))


def _check_options(
    has_incomes: bool, budget: bool | None, steps: int, smoothing: float | None
) -> None:
    if budget not in (None, True, False):
        raise InputError(f"budget must be True or False, not {budget!r}.")
    if budget and not has_incomes:
        raise InputError("The constraint needs a table of incomes. Give one, or drop budget=True.")
    if steps not in (1, 2):
        raise InputError(f"steps must be 1 or 2, not {steps!r}.")
    if smoothing is not None and not (is_number(smoothing) and 0.001 <= smoothing <= 2):
        raise InputError(
            f"smoothing is a bandwidth in log income, from 0.001 to 2, not {smoothing!r}."
        )
