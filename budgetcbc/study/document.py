"""What study files and plan files share: parsing, the version, and naming the place of a fault."""

import tomllib
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

from budgetcbc.errors import InputError, did_you_mean
from budgetcbc.sampling.settings import whole_number
from budgetcbc.study.keys import arguments_for, keys_of

T = TypeVar("T")


@dataclass(frozen=True)
class Document:
    """A TOML file of some `kind`. `homes` lists the keys of each place, as in "under [market]"."""

    path: Path
    kind: str
    homes: Mapping[str, Collection[str]]

    def top(self, target: Callable[..., Any], newest: int) -> dict[str, Any]:
        """The keys at the top of the file, as arguments of `target`."""
        toml = self._parsed()
        # Before any other key, since a newer file may have keys that are unknown here.
        version = whole_number("version", toml.get("version", newest), 1)
        if version > newest:
            raise InputError(
                f"version = {version} is for a newer budgetcbc; this one reads version {newest}. "
                "Upgrade budgetcbc."
            )
        return self.arguments(target, toml, "")

    def arguments(
        self,
        target: Callable[..., Any],
        table: Mapping[str, Any],
        prefix: str,
        *also: str,
        without: Collection[str] = (),
    ) -> dict[str, Any]:
        """`table` as arguments of `target`, which gets those `without` from elsewhere.

        The keys in `also` are allowed, and left to the caller.
        """
        known = [*also, *keys_of(target, without)]
        for key in table:
            if key not in known:
                homes = (place for place, keys in self.homes.items() if key in keys)
                remedy = next((f" It belongs {place}." for place in homes), "")
                remedy = remedy or did_you_mean(key, known)
                remedy = remedy or f" The keys here are {', '.join(known)}."
                raise InputError(f"unknown key {prefix}{key}.{remedy}")
        return arguments_for(target, table, prefix, self.path.parent, without)

    def built(
        self, target: Callable[..., T], table: Mapping[str, Any], place: str, *also: str
    ) -> T:
        """`target`, called with the table at `place`. Any fault names the file."""
        with blaming(self.path):
            arguments = self.arguments(target, table, f"{place}.", *also)
        with blaming(self.path, place):
            return target(**arguments)

    def _parsed(self) -> dict[str, Any]:
        try:
            return tomllib.loads(self.path.read_text(encoding="utf-8-sig"))
        except OSError as error:
            raise InputError(f"cannot be read ({error.strerror}). Check the path.") from error
        except UnicodeDecodeError:
            raise InputError(
                f"is not UTF-8 text. Name a {self.kind} file, saved as UTF-8."
            ) from None
        except (ValueError, RecursionError) as error:
            raise InputError(
                f"is not a valid TOML {self.kind} file: {error}. Text needs quotes, and paths take "
                "/ rather than \\."
            ) from None


@contextmanager
def blaming(path: Path, table: str | None = None) -> Iterator[None]:
    """Start the message of an `InputError` with the file, and the table that led to it."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{path}{f', [{table}]' if table else ''}: {error}") from error


def results_beside(path: Path) -> Path:
    """The default folder for the results of the file at `path`."""
    return path.with_name(f"{path.stem}-results")
