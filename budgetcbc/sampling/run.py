"""Running chains side by side until they agree."""

import time
from collections.abc import Iterator
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from threading import Event

import numpy as np

from budgetcbc.arrays import Array, Mask
from budgetcbc.local_pool import LocalProcesses
from budgetcbc.model.problem import Problem
from budgetcbc.progress import Reporter
from budgetcbc.sampling import packing
from budgetcbc.sampling.chain import Chain
from budgetcbc.sampling.checkpoint import Checkpoint
from budgetcbc.sampling.convergence import MAX_R_HAT, MIN_ESS, may_pass
from budgetcbc.sampling.demand_probe import DemandProbe
from budgetcbc.sampling.kernels.compiling import cache_folder, is_compiled
from budgetcbc.sampling.kernels.prediction import expected_columns
from budgetcbc.sampling.posterior import Diagnostics, Posterior
from budgetcbc.sampling.recording import Recording
from budgetcbc.sampling.settings import Settings
from budgetcbc.sampling.warm_up import WARM_UP

_FIRST_CHECK = 600
# A forecast of the length needed is rough, so chains may also stop at any of these lengths.
_LOOKS = (_FIRST_CHECK * 1.1 ** np.arange(1, 100)).astype(int)
_FIRST_SURRENDER = 2_000  # from here on, a verdict that is far out of reach is not pursued
_TURN_SECONDS = 0.25  # a chain's turn on a core; it has no bearing on the draws


def sample(
    problem: Problem,
    settings: Settings,
    cores: int,
    progress: bool,
    checkpoint: Checkpoint | None = None,
) -> Posterior:
    """Each chain has its own generator, so the result does not depend on `cores`."""
    with Reporter(progress) as reporter:
        if not is_compiled(expected_columns):
            reporter.say("Compiling the sampler. This happens once, and takes about a minute.")
        run = _Run(problem, settings, reporter, checkpoint, cores)
        length = run.resume() or _first_length(settings)
        status = ""
        while True:
            total = settings.chains * (WARM_UP + length)
            reporter.stage(f"Sampling {settings.chains} chains to {length:,} draws{status}", total)
            length = run.advance(length, cores, looks=not settings.draws and settings.chains > 1)
            moments = run.kept("moments")
            diverging = moments.pop("diverging").astype(bool)
            diagnostics = Diagnostics.of(moments)
            mixture = problem.components > 1
            longer = None if settings.draws else next_length(diagnostics, length, settings, mixture)
            if longer is None:
                return run.posterior(moments, diagnostics, length, diverging)
            r_hat, ess = diagnostics.pooled(demand=False)
            length = longer
            status = f" (so far ESS {ess.min():.0f}"
            status += f", R-hat {r_hat.max():.3f})" if settings.chains > 1 else ")"


@contextmanager
def sampling_meanwhile(
    problem: Problem, settings: Settings, cores: int, checkpoint: Checkpoint
) -> Iterator[None]:
    """Advance the chains while the body runs, and leave them in `checkpoint` for `sample`."""
    if checkpoint.path.exists() or not is_compiled(expected_columns):
        yield
        return
    run, length = _Run(problem, settings, Reporter(False), None, cores), _first_length(settings)
    stop = Event()
    with ThreadPoolExecutor(1, thread_name_prefix="budgetcbc") as background:
        advancing = background.submit(run.advance_to, length, length, cores, stop)
        try:
            yield
        finally:
            stop.set()
    advancing.result()
    checkpoint.save(run.recordings, length, head_start=True)


def _first_length(settings: Settings) -> int:
    return settings.draws or min(_FIRST_CHECK, settings.max_draws)


def next_length(
    diagnostics: Diagnostics, length: int, settings: Settings, mixture: bool = False
) -> int | None:
    """How long the chains should be at the next check, or None if they are to stop."""
    shortfalls = [_shortfall(*diagnostics.pooled(demand)) for demand in (False, True)]
    if length >= _FIRST_SURRENDER:
        # A forecast is rough, and gets the benefit of the doubt. A mixture's parameters do not:
        # they move between many modes, and its iterations are dear.
        limits = np.array([1 if mixture else 2, 2]) * settings.max_draws / length
        shortfalls = [each for each, most in zip(shortfalls, limits, strict=True) if each <= most]
    worst = max(shortfalls, default=0.0)
    if worst <= 1 or length >= settings.max_draws:
        return None
    return min(settings.max_draws, round(length * np.clip(0.8 * worst, 1.2, 2)))


def _shortfall(r_hat: Array, ess: Array) -> float:
    """Roughly how many times as long the chains must be. A lone chain has no R-hat."""
    excess = np.nan_to_num(r_hat - 1).max() / (MAX_R_HAT - 1)
    return float(max(excess, MIN_ESS / np.nan_to_num(ess, nan=1.0).min()))


def _compile(chain: Chain, cores: int) -> None:
    """With a core to spare, another process does half of it and leaves that in the cache."""
    if cores > 1 and cache_folder() and not is_compiled(expected_columns):
        with LocalProcesses(1) as helper:
            half = helper.submit(chain.compile_moves)
            chain.compile_trajectory()
            while not wait([half], 1.0).done:  # if it fails, its half is compiled here
                pass
    chain.compile_moves()


class _Run:
    def __init__(
        self,
        problem: Problem,
        settings: Settings,
        reporter: Reporter,
        checkpoint: Checkpoint | None,
        cores: int,
    ) -> None:
        self.reporter, self.checkpoint = reporter, checkpoint
        self._judged = 0  # the length that `advance` last returned
        tasks = packing.fitted_tasks(problem)
        generators = np.random.default_rng(settings.seed).spawn(settings.chains)
        chains = [Chain(problem, rng, tasks, number) for number, rng in enumerate(generators)]
        self.probe = DemandProbe(problem, chains[0].state.covariates)
        self.recordings = [
            Recording(problem, chain, self.probe, settings.chains, settings.draws)
            for chain in chains
        ]
        # Compiling here, on a spare chain, leaves it open to Ctrl-C.
        spare = Chain(problem, np.random.default_rng(0), tasks)
        _compile(spare, cores)
        spare.advance()
        self.probe(spare.state.weights[None], spare.state.population[None])

    def resume(self) -> int | None:
        """Take up a checkpoint. Returns the length that its chains were heading for."""
        if not (self.checkpoint and (length := self.checkpoint.restore(self.recordings))):
            return None
        self.reporter.say(
            f"Its first {self._done():,} iterations ran while the market was simulated."
            if self.checkpoint.was_head_start
            else f"Resuming after {self._done():,} iterations, over all chains."
        )
        return length

    def advance(self, planned: int, cores: int, looks: bool) -> int:
        """To the `planned` length, or to an earlier one at which a look finds nothing amiss."""
        # A resumed run may not yet have looked at the length that it has reached.
        first = max(self._judged + 1, *(each.count for each in self.recordings))
        for length in [*_LOOKS[(first <= _LOOKS) & (planned > _LOOKS) & looks].tolist(), planned]:
            self.advance_to(length, planned, cores, Event())
            if length == planned or self._may_pass():
                break
        self._judged = length
        return length

    def _may_pass(self) -> bool:
        moments = self.kept("moments")
        del moments["diverging"]
        return may_pass(np.dstack([each.reshape(*each.shape[:2], -1) for each in moments.values()]))

    def advance_to(self, length: int, planned: int, cores: int, stop: Event) -> None:
        """Chains take turns on threads: the kernels release the interpreter's lock."""

        def take_turn(recording: Recording) -> None:
            chain, end = recording.chain, time.monotonic() + _TURN_SECONDS
            while recording.count < length and time.monotonic() < end and not stop.is_set():
                tuning = chain.tuning.active
                chain.advance()
                if not tuning:
                    recording.take()
            recording.flush()

        running: dict[Future[None], Recording] = {}
        with ThreadPoolExecutor(cores, thread_name_prefix="budgetcbc") as pool:
            try:
                while behind := [each for each in self.recordings if each.count < length]:
                    if stop.is_set():
                        break
                    if not (self.checkpoint and self.checkpoint.due):
                        for each in behind:
                            if each not in running.values():
                                running[pool.submit(take_turn, each)] = each
                    elif not running:
                        self.checkpoint.save(self.recordings, planned)
                    for future in wait(running, 1.0, FIRST_COMPLETED).done:
                        future.result()
                        del running[future]
                    self.reporter.reached(self._done())
                for future in running:
                    future.result()
            finally:
                stop.set()

    def kept(self, store: str) -> dict[str, Array]:
        each = [recording.stores[store].kept() for recording in self.recordings]
        return {name: np.stack([one[name] for one in each]) for name in each[0]}

    def posterior(
        self, moments: dict[str, Array], diagnostics: Diagnostics, length: int, diverging: Mask
    ) -> Posterior:
        populations = self.kept("populations")
        # Rescaling numeric attributes mixes the rows of L, and QR makes it triangular again.
        upper = np.asarray(np.linalg.qr(populations.pop("factors").swapaxes(-1, -2), mode="r"))
        signs = np.sign(np.diagonal(upper, axis1=-2, axis2=-1))
        populations["cholesky"] = upper.swapaxes(-1, -2) * signs[..., None, :]
        for name in ("cholesky", "effects"):
            populations[name] = self.recordings[0].compact(populations[name])
        attention = self.kept("respondents")
        theta, names = attention.pop("theta"), self.probe.names
        return Posterior(
            moments, populations, theta, diagnostics, names, length, diverging, attention
        )

    def _done(self) -> int:
        return sum(each.chain.tuning.iteration + each.count for each in self.recordings)
