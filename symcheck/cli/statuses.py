"""The exit statuses."""

from symcheck.errors import InternalError, NoAnswerError, SymcheckError

ANSWERED, NOT_HELD, BAD_INPUT, NO_ANSWER, INTERRUPTED, PIPE_CLOSED = 0, 1, 2, 3, 130, 141


def status_of(error: SymcheckError) -> int:
    return NO_ANSWER if isinstance(error, NoAnswerError | InternalError) else BAD_INPUT
