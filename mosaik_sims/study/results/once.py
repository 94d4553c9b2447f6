"""What several parts of one report ask of a result is worked out once."""

from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import wraps
from typing import Any, ParamSpec, TypeVar

_Arguments = ParamSpec("_Arguments")
_Answer = TypeVar("_Answer")
_ANSWERS: ContextVar[dict[Hashable, Any] | None] = ContextVar("answers", default=None)


@contextmanager
def remembering() -> Iterator[None]:
    """Answers last only for the block, since the folder of a run that is under way still grows."""
    token = _ANSWERS.set({})
    try:
        yield
    finally:
        _ANSWERS.reset(token)


def once(function: Callable[_Arguments, _Answer]) -> Callable[_Arguments, _Answer]:
    """Within `remembering`, callers share its answer, and must not change it."""

    @wraps(function)
    def remembered(*arguments: _Arguments.args, **keywords: _Arguments.kwargs) -> _Answer:
        answers = _ANSWERS.get()
        if answers is None:
            return function(*arguments, **keywords)
        question = (function, arguments, *keywords.items())
        if question not in answers:
            answers[question] = function(*arguments, **keywords)
        return answers[question]

    return remembered
