"""What study files and plan files share: parsing, the version, and naming the place of a fault."""

import tomllib
from collections.abc import Callable, Collection, Mapping
from contextlib import AbstractContextManager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

from budgetcbc.checks import whole_number
from budgetcbc.errors import InputError, did_you_mean
from budgetcbc.faults import Problems, within
from budgetcbc.study.files.signatures import argument_for, keys_of, required_keys
from budgetcbc.study.files.typing_slips import check_number_lists, syntax_slips

T = TypeVar("T")

# For each kind of file, the table that it cannot do without, and the commands that take it.
_KINDS = {"study": ("survey", "check, run or fit"), "plan": ("design", "design, simulate or plan")}
_LONGEST = 5_000_000  # characters


@dataclass(frozen=True)
class Document:
    """A TOML file of some `kind`. `homes` lists the keys of each place, as in "under [market]".

    Its methods raise one `InputError` for all the faults that they find, each naming the file.
    """

    path: Path
    kind: str
    homes: Mapping[str, Collection[str]]

    def top(self, target: Callable[..., Any], newest: int, problems: Problems) -> dict[str, Any]:
        """The sound keys at the top of the file, as arguments of `target`.

        The others go to `problems`, so that the tables below can still be checked.
        """
        with blaming(self.path):
            toml = self._parsed()
            self._check_kind(toml)
            # Before any other key, since a newer file may have keys that are unknown here.
            version = whole_number("version", toml.get("version", newest), 1)
            if version > newest:
                raise InputError(
                    f"version = {version} is for a newer budgetcbc; this one reads version "
                    f"{newest}. Upgrade budgetcbc."
                )
        keys = self._sound_arguments(target, toml, "", problems)
        with problems.noting(), blaming(self.path):
            whole_number("seed", keys.get("seed", 0), 0)
        return keys

    def arguments(
        self,
        target: Callable[..., Any],
        table: Mapping[str, Any],
        place: str,
        also: Collection[str] = (),
        without: Collection[str] = (),
    ) -> dict[str, Any]:
        """The table at `place` as arguments of `target`, which gets those `without` elsewhere.

        The keys in `also` are allowed, and left to the caller.
        """
        with Problems() as problems:
            return self._sound_arguments(target, table, f"{place}.", problems, also, without)

    def built(
        self,
        target: Callable[..., T],
        table: Mapping[str, Any],
        place: str,
        also: Collection[str] = (),
    ) -> T:
        """`target`, called with the table at `place`."""
        arguments = self.arguments(target, table, place, also)
        with blaming(self.path, place):
            return target(**arguments)

    def _sound_arguments(
        self,
        target: Callable[..., Any],
        table: Mapping[str, Any],
        prefix: str,
        problems: Problems,
        also: Collection[str] = (),
        without: Collection[str] = (),
    ) -> dict[str, Any]:
        known, arguments = [*also, *keys_of(target, without)], {}
        remedies = {key: self._remedy(key, known) for key in table if key not in known}
        for key, value in table.items():
            with problems.noting(), blaming(self.path):
                if key in remedies:
                    raise InputError(f"unknown key {prefix}{key}.{remedies[key]}")
                if key not in also:
                    arguments[key] = argument_for(target, key, value, prefix, self.path.parent)
        for key in required_keys(target):
            is_misspelt = did_you_mean(key, [key]) in remedies.values()
            with problems.noting(), blaming(self.path):
                if key in known and key not in table and not is_misspelt:
                    raise InputError(f"the key {prefix}{key} is missing. Add it.")
        return arguments

    def _check_kind(self, toml: Mapping[str, Any]) -> None:
        if _KINDS[self.kind][0] in toml:
            return
        for kind, (table, commands) in _KINDS.items():
            if isinstance(toml.get(table), dict):
                raise InputError(
                    f"has [{table}], so it is a {kind} file and not a {self.kind} file. Give it to "
                    f"{commands}."
                )

    def _remedy(self, unknown: str, known: list[str]) -> str:
        for place, keys in self.homes.items():
            if unknown in keys:
                return f" It belongs {place}."
        return did_you_mean(unknown, known) or f" The keys here are {', '.join(known)}."

    def _parsed(self) -> dict[str, Any]:
        try:
            with self.path.open(encoding="utf-8-sig") as file:
                text = file.read(_LONGEST + 1)
        except OSError as error:
            raise InputError(f"cannot be read ({error.strerror}). Check the path.") from error
        except UnicodeDecodeError:
            raise InputError(
                f"is not UTF-8 text. Name a {self.kind} file, saved as UTF-8."
            ) from None
        except ValueError as error:
            raise InputError(f"cannot be read ({error}). Check the path.") from error
        if len(text) > _LONGEST:
            raise InputError(
                f"is too long for a {self.kind} file: the limit is {_LONGEST:,} characters. "
                f"Name the {self.kind} file, not the data."
            )
        try:
            toml = tomllib.loads(text)
        except (ValueError, RecursionError) as error:
            cause = syntax_slips(text, str(error)) or (
                "Text needs quotes, numbers take no thousands separators, and paths take / "
                "rather than \\."
            )
            raise InputError(f"is not a valid TOML {self.kind} file: {error}. {cause}") from None
        check_number_lists(text, str(self.path))
        return toml


def blaming(path: Path, table: str | None = None) -> AbstractContextManager[None]:
    """Start the message of each fault with the file, and the table that led to it."""
    return within(f"{path}, [{table}]" if table else str(path))


def results_beside(path: Path) -> Path:
    """The default folder for the results of the file at `path`."""
    return path.with_name(f"{path.stem}-results")
