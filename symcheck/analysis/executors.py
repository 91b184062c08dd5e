"""The workers that a user may hand to long work."""

from __future__ import annotations

from concurrent.futures import Executor
from typing import Any

from symcheck.errors import InputError, shortened


def as_executor(given: Any) -> Executor | None:
    # A Dask client has `submit` too, but its futures are of a kind of its own.
    if hasattr(given, "get_executor"):
        if getattr(given, "asynchronous", False):
            raise InputError("this needs a blocking Dask client, not one made with asynchronous=True")
        return given.get_executor(pure=False)
    if given is not None and (isinstance(given, type) or not hasattr(given, "submit")):
        raise not_an_executor(given)
    return given


def not_an_executor(given: object) -> InputError:
    return InputError(
        "executor takes a concurrent.futures.Executor, such as ProcessPoolExecutor(4), or a Dask Client, "
        f"not {shortened(repr(given))}"
    )
