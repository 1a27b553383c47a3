"""Thinning, interruption and resumption."""

import signal
import threading

import numpy as np
import pandas as pd
import pytest
from random_surveys import quick_fit, ragged_survey

import budgetcbc as bc
from budgetcbc.sampling import chain as chain_module
from budgetcbc.sampling import checkpoint, run
from budgetcbc.sampling.chain import Chain
from budgetcbc.sampling.posterior import Diagnostics
from budgetcbc.sampling.recording import Thinned
from budgetcbc.sampling.settings import Settings
from budgetcbc.sampling.warm_up import WARM_UP

pytestmark = pytest.mark.filterwarnings("ignore::budgetcbc.BudgetCBCWarning")

MODEL = bc.BudgetModel(components=2, covariates=["income"], stated_bias=True)


def test_thinning_keeps_evenly_spaced_draws_in_fixed_room():
    store = Thinned(10)
    for iteration in range(1000):
        store.add(iteration, {"at": np.array(iteration)})
        assert list(store.kept()["at"]) == list(range(0, iteration + 1, store.spacing))
        assert min(iteration, 5) < store.count <= 10


@pytest.mark.parametrize(
    "r_hats, length, goes_on",
    [
        ((1.005, 1.005), 600, False),
        ((1.02, 1.005), 5000, True),
        ((1.005, 1.02), 5000, True),
        ((2.0, 2.0), 1200, True),
        ((2.0, 1.02), 5000, True),
        ((2.0, 1.005), 5000, False),
        ((1.011, 1.011), 20_000, False),
    ],
)
def test_chains_go_on_while_a_verdict_is_within_reach(r_hats, length, goes_on):
    r_hat = dict(zip(["mean", "demand"], np.array(r_hats), strict=True))
    diagnostics = Diagnostics(r_hat, dict.fromkeys(r_hat, np.array(500.0)))
    longer = run.next_length(diagnostics, length, Settings.checked(1))
    assert length < longer <= 20_000 if goes_on else longer is None


@pytest.mark.parametrize("slow, goes_on", [("mean", False), ("demand", True)])
def test_a_mixture_stops_for_parameters_that_would_pass_the_cap(slow, goes_on):
    r_hat = {"mean": np.array(1.0), "demand": np.array(1.0), slow: np.array(1.1)}
    diagnostics = Diagnostics(r_hat, dict.fromkeys(r_hat, np.array(500.0)))
    assert run.next_length(diagnostics, 3_000, Settings.checked(1))
    assert bool(run.next_length(diagnostics, 3_000, Settings.checked(1), mixture=True)) == goes_on


def test_chains_go_on_after_a_quick_look_that_the_full_check_overrules(monkeypatch):
    judged = []

    def never_satisfied(diagnostics, length, settings, mixture):
        assert length not in judged
        judged.append(length)
        return None if length > 750 else length + 200

    monkeypatch.setattr(run, "may_pass", lambda draws: True)
    monkeypatch.setattr(run, "next_length", never_satisfied)
    quick_fit(bc.LinearModel(), ragged_survey(0), draws=None)
    assert judged == [600, 660, 726, 798]


@pytest.fixture(autouse=True)
def ctrl_c_is_heeded():
    """A shell's background jobs inherit an order to ignore it."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


def interrupted_fit(monkeypatch, iterations, **options):
    """Press Ctrl-C after so many iterations in all. Returns how many were run."""
    advance, calls = Chain.advance, []

    def counted(chain):
        calls.append(None)
        if len(calls) == iterations:
            signal.raise_signal(signal.SIGINT)
        advance(chain)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Chain, "advance", counted)
        quick_fit(MODEL, ragged_survey(0, stated="banded"), **options)
    return len(calls)


def test_ctrl_c_stops_every_worker(monkeypatch):
    before = set(threading.enumerate())
    assert interrupted_fit(monkeypatch, 50, draws=20_000, cores=2) < 10_000
    assert set(threading.enumerate()) <= before


@pytest.mark.parametrize("stop_at", [WARM_UP, 2 * WARM_UP + 1300])
def test_a_resumed_fit_gives_the_same_draws(stop_at, monkeypatch, tmp_path, capsys):
    survey, path = ragged_survey(0, stated="banded"), tmp_path / "fit.checkpoint"
    options = {"draws": None, "max_draws": 900, "cores": 1}
    whole = quick_fit(MODEL, survey, **options)
    monkeypatch.setattr(checkpoint, "SECONDS_BETWEEN", 0.02)
    monkeypatch.setattr(run, "_TURN_SECONDS", 0.02)
    interrupted_fit(monkeypatch, stop_at, checkpoint=path, **options)
    resumed = quick_fit(MODEL, survey, checkpoint=path, progress=True, **options)
    assert "Resuming after" in capsys.readouterr().err
    pd.testing.assert_frame_equal(resumed.summary(), whole.summary(), check_exact=True)
    pd.testing.assert_frame_equal(resumed.respondents(), whole.respondents(), check_exact=True)
    np.testing.assert_array_equal(resumed._posterior.diverging, whole._posterior.diverging)
    assert not path.exists()


def test_a_checkpoint_of_another_fit_is_not_used(monkeypatch, tmp_path):
    survey, path = ragged_survey(0, stated="banded"), tmp_path / "fit.checkpoint"
    monkeypatch.setattr(checkpoint, "SECONDS_BETWEEN", 0.0)
    monkeypatch.setattr(run, "_TURN_SECONDS", 0.02)
    interrupted_fit(monkeypatch, WARM_UP, checkpoint=path, seed=2)
    assert path.exists()
    assert (
        quick_fit(MODEL, survey, checkpoint=path)
        .summary()
        .equals(quick_fit(MODEL, survey).summary())
    )


def test_a_chain_that_stalls_after_warm_up_tunes_itself_again():
    chain = Chain(MODEL._problem(ragged_survey(0)), np.random.default_rng(0))
    while chain.tuning.active:
        chain.advance()
    chain.tuning.step *= 5
    chances = [(chain.advance(), chain.chance)[1] for _ in range(300)]
    assert np.mean(chances[:50]) < 0.2
    assert np.mean(chances[-100:]) > 0.45


def test_steps_that_are_far_too_long_are_recorded_as_diverging(monkeypatch):
    integrator = Chain._integrator

    def wild_at_times(chain):
        chain.calls = getattr(chain, "calls", -WARM_UP - 1) + 1
        kicks, drifts = integrator(chain)
        stretch = 1 if chain.calls < 0 else 1000 if chain.calls % 4 == 1 else 0.01
        return kicks * stretch, drifts * stretch

    monkeypatch.setattr(Chain, "_integrator", wild_at_times)
    fit = quick_fit(MODEL, ragged_survey(0))
    diverging = fit.idata["sample_stats"]["diverging"]
    np.testing.assert_array_equal(diverging, [np.arange(40) % 4 == 1] * 2)
    assert "diverged in 25%" in fit.verdict


def test_every_model_uses_the_same_compiled_kernels():
    for model, options in [
        (MODEL, {"stated": "banded"}),
        (bc.BudgetModel(prior="paper"), {"none": False, "stated": None, "people": 32}),
        (bc.LinearModel(price_effect="free", prior="paper", covariates=["pays"]), {}),
        (bc.DummyPriceModel(), {}),
    ]:
        quick_fit(model, ragged_survey(2, **options), chains=1, draws=4)
    names = ["draw_population", "draw_stated", "move_budgets", "move_labels", "move_noncentred"]
    kernels = [run.expected_columns, *(getattr(chain_module, name) for name in names)]
    assert [len(kernel.signatures) for kernel in kernels] == [1] * len(kernels)


def test_a_checkpoint_never_overwrites_another_file(tmp_path):
    (tmp_path / "choices.csv").write_text("id,task\n")
    with pytest.raises(bc.InputError, match="not a checkpoint"):
        quick_fit(MODEL, ragged_survey(0), checkpoint=tmp_path / "choices.csv")
    assert (tmp_path / "choices.csv").read_text() == "id,task\n"
