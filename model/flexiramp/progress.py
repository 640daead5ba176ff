"""Long work reports its steps to a function that takes one line of text."""

from collections.abc import Callable

Progress = Callable[[str], None]


def silent(message: str) -> None:
    """Report nothing."""
