"""The failures that a user can meet, each with the exit status of the command line."""


class FlexirampError(Exception):
    """A failure whose message is complete: the command line prints it without a traceback."""

    exit_status = 1


class InputError(FlexirampError, ValueError):
    """A case, file or option that cannot be used."""

    exit_status = 2


class WouldOverwrite(InputError):
    """A write that was refused because it would replace the user's own files."""


class InfeasibleError(FlexirampError):
    """A market in which no dispatch meets the demand."""

    exit_status = 3


class SolverError(FlexirampError):
    """A solver that is missing, crashed, ran out of time with no answer, or gave an answer that fails the check."""

    exit_status = 4


def choice(name: str, value: str, allowed: tuple[str, ...]) -> None:
    """Refuse a value that is not one of those allowed."""
    if value not in allowed:
        raise InputError(f"Unknown {name} {value!r}; choose {' or '.join(allowed)}")
