"""The failures that a user can meet, each with the exit status of the command line."""


class FlexirampError(Exception):
    """A failure whose message is complete: the command line prints it without a traceback."""

    exit_status = 1


class InputError(FlexirampError, ValueError):
    """A case, file or option that cannot be used."""

    exit_status = 2


class InfeasibleError(FlexirampError):
    """A market in which no dispatch meets the demand."""

    exit_status = 3


class SolverError(FlexirampError):
    """A solver that is missing, crashed, ran out of time with no answer, or gave an answer that fails the check."""

    exit_status = 4
