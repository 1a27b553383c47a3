"""Errors that say more than a message: what must be settled, and all that is wrong."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager

from budgetcbc.errors import InputError


class UnsettledError(InputError):
    """The data leaves open what these arguments of `read_survey` must say."""

    def __init__(self, message: str, keys: Iterable[str] = ()) -> None:
        super().__init__(message)
        self.keys = tuple(keys)


class _ProblemList(InputError):
    """Several faults as one error."""

    messages: tuple[str, ...] = ()


class Problems:
    """Used as a context, it raises what it has noted, with any error that cuts it short."""

    def __init__(self) -> None:
        self._errors: list[InputError] = []

    def __enter__(self) -> "Problems":
        return self

    def __exit__(self, kind: object, error: BaseException | None, trace: object) -> None:
        if isinstance(error, InputError) and self._errors:
            self._errors.append(error)
        elif error is not None:
            return
        self.stop_if_any()

    @contextmanager
    def noting(self) -> Iterator[None]:
        """Keep an `InputError` from this block for later, and go on after the block."""
        try:
            yield
        except InputError as error:
            self._errors.append(error)

    def stop_if_any(self) -> None:
        errors, self._errors = self._errors, []
        messages = tuple(dict.fromkeys(text for error in errors for text in _messages_of(error)))
        if len(messages) == 1:
            raise errors[0]
        if messages:
            raise _one_error(messages) from None


@contextmanager
def rewording(reworded: Callable[[str], str]) -> Iterator[None]:
    """Change the message of an `InputError` from this block, or of each fault that it lists."""
    try:
        yield
    except InputError as error:
        raise _one_error(tuple(map(reworded, _messages_of(error)))) from error


def within(place: str) -> AbstractContextManager[None]:
    """Start the message of each fault from this block with `place`."""
    return rewording(lambda message: f"{place}: {message}")


def _one_error(messages: tuple[str, ...]) -> InputError:
    if len(messages) == 1:
        return InputError(messages[0])
    numbered = (f"{number}. {text}" for number, text in enumerate(messages, 1))
    listed = _ProblemList("\n".join([f"{len(messages)} problems:", *numbered]))
    listed.messages = messages
    return listed


def _messages_of(error: InputError) -> tuple[str, ...]:
    return error.messages if isinstance(error, _ProblemList) else (str(error),)
