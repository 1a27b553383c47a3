import warnings
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from threading import Barrier, Event

import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import budgetcbc as bc
from budgetcbc.jobs import isolation
from budgetcbc.jobs import run as jobs
from budgetcbc.jobs.executors import open_executor
from budgetcbc.jobs.run import Job, run_jobs
from budgetcbc.sampling.kernels import compiling

# Until the sampler is compiled, jobs take turns.
pytestmark = pytest.mark.usefixtures("fits")


def inverses(calls, *numbers):
    def invert(number):
        calls.append(number)
        return {"value": 1 / number, "converged": number > 1}

    return {number: Job(invert, (number,), str(number)) for number in numbers}


def run_here(jobs, **options):
    with open_executor(workers=1) as executor:
        return run_jobs(jobs, executor, **options)


class Scripted(Executor):
    """Its nth call meets the nth of `fates`: None to run, an error, or "cancel"."""

    def __init__(self, *fates):
        self.fates, self.calls = list(fates), []

    def submit(self, function, *arguments):
        self.calls.append(arguments)
        future, fate = Future(), self.fates.pop(0)
        if fate is None:
            future.set_result(function(*arguments))
        elif fate == "cancel":
            future.cancel()
        else:
            future.set_exception(fate)
        return future


def test_a_second_run_does_only_what_failed_or_is_new(tmp_path, capsys):
    calls = []
    first = run_here(inverses(calls, 0, 1, 2), folder=tmp_path)
    assert first.results[2]["value"] == 0.5 and first.unconverged == [1]
    assert list(first.failures) == [0] and "ZeroDivisionError" in first.failures[0]
    second = run_here(inverses(calls, 4, 0, 1, 2), folder=tmp_path, progress=True)
    assert calls == [0, 1, 2, 4, 0]
    assert list(second.results) == [4, 1, 2] and second.unconverged == [1]
    assert "Reusing 2 of 4 fits" in capsys.readouterr().err


@pytest.mark.parametrize("content", [b"", b"[1]", b'{"result": {}}', b"\xff"])
def test_a_damaged_result_is_made_again(tmp_path, content):
    jobs = inverses([], 2)
    (tmp_path / jobs[2].file_name()).write_bytes(content)
    with pytest.warns(bc.BudgetCBCWarning, match="damaged"):
        assert run_here(jobs, folder=tmp_path).results[2]["value"] == 0.5


def test_a_lost_job_is_sent_once_more_as_a_new_call_and_keeps_its_place():
    executor = Scripted(OSError("lost"), OSError("lost"), None, None, OSError("lost again"))
    outcomes = run_jobs(inverses([], 1, 2, 4), executor)
    assert list(outcomes.results) == [1, 4]
    assert outcomes.failures == {2: "OSError: lost again"}
    assert len(set(executor.calls)) == 5


def test_an_executor_that_takes_no_jobs_fails_them_all():
    with ThreadPoolExecutor() as executor:
        pass
    assert list(run_jobs(inverses([], 1, 2), executor).failures) == [1, 2]


def test_a_cancelled_run_keeps_what_finished_and_gives_no_partial_result(tmp_path):
    calls = []
    with pytest.raises(bc.InputError, match="cancelled 1 of the fits"):
        run_jobs(inverses(calls, 1, 2), Scripted("cancel", None), tmp_path)
    assert list(run_here(inverses(calls, 1, 2), folder=tmp_path).results) == [1, 2]
    assert calls == [2, 1]


def test_a_worker_with_another_version_runs_nothing():
    calls = []
    assert "Install 0.0.1 there" in jobs._attempt(inverses(calls, 1)[1], "0.0.1")["failure"]
    assert not calls


def test_jobs_that_share_a_process_are_quiet_on_one_thread_and_leave_it_as_it_was():
    def threads():
        return {library["num_threads"] for library in threadpool_info()}

    together, first_ended = Barrier(2, timeout=60), Event()

    def job(last):
        together.wait()
        assert not last or first_ended.wait(60)
        warnings.warn("noise", stacklevel=1)
        return {"converged": True, "threads": max(threads())}

    class Watched(ThreadPoolExecutor):
        def submit(self, *call):
            future = super().submit(*call)
            future.add_done_callback(lambda _: first_ended.set())
            return future

    with threadpool_limits(2), warnings.catch_warnings(action="error"), Watched(2) as executor:
        before = threads(), list(warnings.filters)
        outcomes = run_jobs({last: Job(job, (last,), "") for last in (False, True)}, executor)
        assert (threads(), warnings.filters) == before
    assert [result["threads"] for result in outcomes.results.values()] == [1, 1]


def test_one_job_compiles_while_the_others_wait_only_for_that(tmp_path, monkeypatch):
    compiled, compilers, asked = Event(), [], Barrier(3, timeout=60)
    all_running = Barrier(3, timeout=60)

    def folder():
        asked.wait()
        return tmp_path

    def job(number):
        with isolation.one_compiler():
            if not compiled.is_set():
                compilers.append(number)
                compiled.wait(0.3)  # time for the others to get in, if they could
                compiled.set()
            all_running.wait()

    monkeypatch.setattr(compiling, "cache_folder", folder)
    monkeypatch.setattr(compiling, "is_compiled", lambda kernel: compiled.is_set())
    with ThreadPoolExecutor(3) as executor:
        list(executor.map(job, range(3)))
    assert len(compilers) == 1


@pytest.mark.parametrize(
    ("scheduler", "workers", "message"),
    [(None, 0, "--workers must be"), ("an address", 2, "one of the two")],
)
def test_bad_options(scheduler, workers, message):
    with pytest.raises(bc.InputError, match=message):
        open_executor(scheduler, workers)
