"""Fuzz the project's own parsers with atheris. Only `InputError` may escape them.

    pip install atheris
    python benchmarks/fuzz.py layouts --seconds 60

Each different escape is printed once, and its input is kept in the output folder.
"""

import argparse
import inspect
import os
import re
import sys
import time
import traceback
import warnings
from pathlib import Path

import atheris

ROOT = Path(__file__).parents[1]
sys.path.insert(0, str(ROOT / "tests"))

# Only the parsers are instrumented: numba cannot compile instrumented code.
PARSERS = ("budgetcbc.tables", "budgetcbc.survey.reading", "budgetcbc.study.files")
WORDS = [
    *["None", "none", "NA", "nan", "inf", "-1", "0", "999", "1e308", "1.5", "1,299", "€", "\xa0"],
    *['"', "''", "sep=", "[]", "{}", "true", "price", "task", "choice", "id", "9" * 30, "²", "٣"],
]
LAYOUTS = ["long", "choicemodelr", "conjointly", "wide", "wide_by_letter", "sawtooth", "qualtrics"]


def targets(scratch: Path) -> dict:
    """By name, a function of bytes and the sound inputs to start from."""
    import pandas as pd
    from survey_exports import Fielded

    import budgetcbc as bc
    from budgetcbc.study.files.plan_file import read_plan
    from budgetcbc.study.files.study_file import read_study
    from budgetcbc.tables.opening import read_table

    def on_file(read, name):
        def run(data):
            (scratch / name).write_bytes(data)
            read(scratch / name)

        return run

    def every_column(path):
        table = read_table(path)
        for name in table.columns[:8]:
            table.levels(name)

    def numbers(data):
        table = read_table(pd.DataFrame({"x": data.decode(errors="replace").split("\n")}))
        table.levels("x")
        table.numbers("x", optional=True)

    fielded = Fielded.draw(0)
    exports = [getattr(fielded, name)()[0].head(24).to_csv(index=False) for name in LAYOUTS]
    studies = [path.read_text() for path in (ROOT / "models").rglob("study*.toml")]
    plan = (ROOT / "models" / "plan.toml").read_text()
    for name in re.findall(r'"([\w./-]+\.csv)"', "".join([*studies, plan])):
        (scratch / Path(name).name).touch()

    def bare(text):
        return re.sub(r"\s*#.*|(?<=\")[\w./-]+/(?=[\w-]+\.csv)", "", text)

    return {
        "delimited": (
            on_file(every_column, "t.csv"),
            ['a,b\n1,"x\ny"\n', "sep=;\nT\na;b\n1,5;2\n"],
        ),
        "numbers": (numbers, ["$1,299\n799", "1.299,00 €\n−2", "0.30000000000000004\n1e-17"]),
        "cho": (on_file(bc.read_survey, "t.cho"), [fielded.cho()[0]]),
        "layouts": (on_file(bc.read_survey, "t.csv"), exports),
        "study": (on_file(read_study, "study.toml"), list(map(bare, studies))),
        "plan": (on_file(read_plan, "plan.toml"), [bare(plan)]),
    }


def instrument() -> None:
    modules = [module for name, module in sys.modules.items() if name.startswith(PARSERS)]
    for module in modules:
        owners = [module, *filter(inspect.isclass, vars(module).values())]
        for value in [value for owner in owners for value in vars(owner).values()]:
            if inspect.isfunction(value) and value.__code__.co_filename == module.__file__:
                atheris.instrument_func(value)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "target", choices=["delimited", "numbers", "cho", "layouts", "study", "plan"]
    )
    parser.add_argument("--seconds", type=int, default=60)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--out", type=Path, default=Path("fuzz-results"))
    options = parser.parse_args()
    scratch, corpus = options.out / "scratch", options.out / options.target
    for folder in (scratch, corpus):
        folder.mkdir(parents=True, exist_ok=True)

    run, seeds = targets(scratch)[options.target]
    instrument()
    from budgetcbc import InputError

    for number, seed in enumerate(seeds):
        (corpus / f"seed-{number}").write_text(seed, encoding="utf-8")
    words = options.out / "words.dict"
    words.write_text("".join(f'"{escaped(word)}"\n' for word in WORDS))
    escapes, tried, end = set(), 0, time.monotonic() + options.seconds

    def attempt(data: bytes) -> None:
        nonlocal tried
        tried += 1
        try:
            run(data)
        except InputError:
            pass
        except Exception as error:
            ours = [
                f for f in traceback.extract_tb(error.__traceback__) if "budgetcbc" in f.filename
            ]
            place = f"{type(error).__name__} at {Path(ours[-1].filename).name}:{ours[-1].lineno}"
            if place not in escapes:
                escapes.add(place)
                kept = options.out / f"{options.target}-escape-{len(escapes)}"
                kept.write_bytes(data)
                print(f"{kept}: {place}: {str(error)[:200]}", flush=True)
        if time.monotonic() > end:
            print(f"{options.target}: {tried:,} inputs, {len(escapes)} escapes", flush=True)
            # libFuzzer never returns, and takes an ordinary exit for a crash.
            os._exit(bool(escapes))

    warnings.simplefilter("ignore")
    flags = [f"-dict={words}", f"-seed={options.seed}", f"-artifact_prefix={options.out}/"]
    atheris.Setup([sys.argv[0], str(corpus), *flags, "-timeout=20", "-verbosity=0"], attempt)
    atheris.Fuzz()


def escaped(word: str) -> str:
    return "".join(f"\\x{byte:02x}" for byte in word.encode())


if __name__ == "__main__":
    main()
