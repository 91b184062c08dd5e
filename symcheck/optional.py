"""Packages that only some features need."""

from __future__ import annotations

from importlib import import_module
from typing import Any

from symcheck.errors import InputError

_PACKAGES = {"matplotlib": "matplotlib", "distributed": '"dask[distributed]"'}


def require(module: str) -> Any:
    try:
        return import_module(module)
    except ImportError:
        package = _PACKAGES[module.partition(".")[0]]
        raise InputError(f"this needs an optional package; install it with: pip install {package}") from None
