"""The command line: it parses, and leaves each command's work to `study`."""

import io
import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from budgetcbc.classical.mixed import DEFAULT_DRAWS
from budgetcbc.cli import terminal
from budgetcbc.cli.init import init_study
from budgetcbc.cli.logit_commands import run_aggregate, run_logit
from budgetcbc.cli.plan_commands import run_design, run_plan, run_simulation
from budgetcbc.cli.study_commands import run_check, run_market, run_models
from budgetcbc.errors import InputError
from budgetcbc.study.files.market_table import StudyMarket

_BAD_INPUT = 2

_app = typer.Typer(
    help="Choice-based conjoint analysis with budgets, and competitive prices from it.",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)

_StudyFile = Annotated[Path, typer.Argument(metavar="STUDY", help="A study file (TOML).")]
_PlanFile = Annotated[Path, typer.Argument(metavar="PLAN", help="A plan file (TOML).")]
_FitFile = Annotated[Path, typer.Argument(metavar="FIT", help="A saved fit, such as fit.nc.")]
_Products = Annotated[
    Path,
    typer.Argument(metavar="PRODUCTS", help="A table: product, attributes, price, cost, firm."),
]
_Results = Annotated[
    Path | None,
    typer.Option(metavar="DIR", help="Where results go; for study.toml, study-results beside it."),
]
_Planned = Annotated[
    Path | None,
    typer.Option(metavar="DIR", help="Where files go; for plan.toml, plan-results beside it."),
]
_Copy = Annotated[Path | None, typer.Option(metavar="DIR", help="Also write the table here.")]
_Tables = Annotated[Path | None, typer.Option(metavar="DIR", help="Also write the tables here.")]
_NoneShare = Annotated[
    float | None, typer.Option(help="The known fraction that buys nothing at the table's prices.")
]
_Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Run the many fits on this Dask cluster.")
]
_Workers = Annotated[
    int | None,
    typer.Option(metavar="N", help="Local processes for the many fits; by default one per core."),
]


@_app.command("demo")
def _demo(  # as demo, it would hide the module of that name
    out: Annotated[Path, typer.Option(metavar="DIR", help="Where its files go.")] = Path(
        "budgetcbc-demo"
    ),
    seed: Annotated[int, typer.Option(min=0, help="For the simulation and the fit.")] = 1,
) -> None:
    """Simulate a laptop study, fit it and price it."""
    from budgetcbc.cli.demo import run_demo

    run_demo(out, seed)


@_app.command()
def init(
    files: Annotated[
        list[Path],
        typer.Argument(
            metavar="FILE...", help="The choices, and any design, respondent or product table."
        ),
    ],
    out: Annotated[Path, typer.Option(metavar="DIR", help="Where study.toml goes.")] = Path("."),
) -> None:
    """Write a commented study file from what the data shows."""
    init_study(files, out)


@_app.command()
def check(study_file: _StudyFile) -> None:
    """Check a study and describe its data, without sampling."""
    run_check(study_file)


@_app.command()
def run(
    study_file: _StudyFile,
    out: _Results = None,
    scheduler: _Scheduler = None,
    workers: _Workers = None,
) -> None:
    """Fit a study's models and price its market."""
    run_models(study_file, out, market=True, scheduler=scheduler, workers=workers)


@_app.command()
def fit(study_file: _StudyFile, out: _Results = None) -> None:
    """Fit a study's models, and leave its market aside."""
    run_models(study_file, out, market=False)


@_app.command()
def shares(
    fit_file: _FitFile, products: _Products, none_share: _NoneShare = None, out: _Copy = None
) -> None:
    """Predict market shares from a saved fit."""
    run_market(fit_file, StudyMarket(products, none_share=none_share), out, price=False)


@_app.command()
def equilibrium(
    fit_file: _FitFile,
    products: _Products,
    fixed: Annotated[
        list[str] | None,
        typer.Option(metavar="PRODUCT=PRICE", help="A price that does not move. Repeatable."),
    ] = None,
    ceiling: Annotated[
        float | None, typer.Option(help="The highest price allowed; by default the highest tested.")
    ] = None,
    none_share: _NoneShare = None,
    out: _Copy = None,
) -> None:
    """Find Nash prices from a saved fit."""
    asked = StudyMarket(products, _fixed_prices(fixed or []), ceiling, none_share)
    run_market(fit_file, asked, out, price=True)


@_app.command()
def design(plan_file: _PlanFile, out: _Planned = None) -> None:
    """Generate a plan's questionnaire design."""
    run_design(plan_file, out)


@_app.command()
def simulate(
    plan_file: _PlanFile,
    respondents: Annotated[
        int | None, typer.Option(min=1, help="By default, the most that the plan tries.")
    ] = None,
    budget_question: Annotated[
        bool | None, typer.Option(help="By default it is asked, if the assumptions allow.")
    ] = None,
    out: _Planned = None,
) -> None:
    """Simulate answers to a plan's design."""
    run_simulation(plan_file, out, respondents, budget_question)


@_app.command()
def plan(
    plan_file: _PlanFile,
    out: _Planned = None,
    scheduler: _Scheduler = None,
    workers: _Workers = None,
) -> None:
    """Find how large a study must be, by simulation."""
    run_plan(plan_file, out, scheduler, workers)


def _columns(meaning: str) -> Any:
    return typer.Option(metavar="COLUMN", help=f"{meaning} Repeatable.")


@_app.command()
def logit(
    study_file: _StudyFile,
    random: Annotated[
        list[str] | None, _columns("An attribute, or price, whose coefficients vary by respondent.")
    ] = None,
    lognormal_price: Annotated[
        bool, typer.Option("--lognormal-price", help="Let price sensitivity be log-normal.")
    ] = False,
    draws: Annotated[int, typer.Option(help="Per respondent, for a mixed logit.")] = DEFAULT_DRAWS,
    sample: Annotated[
        int | None, typer.Option(help="Keep about this many products of each task.")
    ] = None,
    inclusion: Annotated[
        str | None,
        typer.Option(help="For sampled products: the probability of being kept, or its column."),
    ] = None,
    weights: Annotated[
        str | None, typer.Option(metavar="COLUMN", help="The trait that holds survey weights.")
    ] = None,
    out: _Tables = None,
) -> None:
    """Fit a pooled or mixed logit to a study's survey."""
    run_logit(
        study_file,
        out,
        random=random or [],
        lognormal_price=lognormal_price,
        draws=draws,
        sample=sample,
        inclusion=inclusion,
        weights=weights,
    )


@_app.command()
def aggregate(
    products: Annotated[
        Path, typer.Argument(metavar="PRODUCTS", help="A table: market, product, share, price.")
    ],
    incomes: Annotated[
        Path | None,
        typer.Argument(metavar="INCOMES", help="A table: market, income. Else a plain logit."),
    ] = None,
    characteristic: Annotated[list[str] | None, _columns("A number that enters utility.")] = None,
    instrument: Annotated[list[str] | None, _columns("Moves prices but not tastes.")] = None,
    rival_sum: Annotated[list[str] | None, _columns("Summed over rivals as an instrument.")] = None,
    fixed_effect: Annotated[list[str] | None, _columns("Labels with an effect each.")] = None,
    cluster: Annotated[
        str | None, typer.Option(metavar="COLUMN", help="Cluster the standard errors.")
    ] = None,
    steps: Annotated[int, typer.Option(help="Of GMM: 1 or 2.")] = 2,
    no_budget: Annotated[
        bool, typer.Option("--no-budget", help="Open every product to everyone.")
    ] = False,
    smoothing: Annotated[
        float | None, typer.Option(help="The bandwidth in log income, for draws.")
    ] = None,
    merge: Annotated[
        list[str] | None,
        typer.Option(metavar="FIRM=OWNER", help="Price a takeover in --market. Repeatable."),
    ] = None,
    market: Annotated[str | None, typer.Option(help="The market of --merge.")] = None,
    out: _Tables = None,
) -> None:
    """Estimate demand from market shares."""
    run_aggregate(
        products,
        incomes,
        out,
        merge=merge or [],
        market=market,
        characteristics=characteristic or [],
        instruments=instrument or None,
        rival_sums=rival_sum or [],
        fixed_effects=fixed_effect or [],
        cluster=cluster,
        steps=steps,
        budget=False if no_budget else None,
        smoothing=smoothing,
    )


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        # A narrow encoding must not cost the user a finished run's printout.
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    try:
        with terminal.plain_warnings():
            _app(prog_name="budgetcbc")
    except InputError as error:
        terminal.note(f"Error: {error}", "red")
        sys.exit(_BAD_INPUT)


def _fixed_prices(pairs: list[str]) -> dict[str, float]:
    prices: dict[str, float] = {}
    for pair in pairs:
        product, _, price = (part.strip() for part in pair.rpartition("="))
        if product in prices:
            raise InputError(f"--fixed names {product!r} twice. Give it one price.")
        try:
            prices[product] = float(price if product else "")
        except ValueError:
            raise InputError(
                f"--fixed {pair}: expected a product and its price, as in --fixed basic=499."
            ) from None
    return prices
