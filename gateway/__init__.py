"""The glove-gateway application. `analyze` and `read` are its Python interface, and its modules are private.

The signal library is the package `pipelines`.
"""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from gateway.results.analysis.library import analyze, read

__all__ = ["analyze", "read"]


def __getattr__(name: str) -> object:
    # Every command imports this package, and must not wait for numpy because of it.
    if name not in __all__:
        raise AttributeError(f"module 'gateway' has no attribute {name!r}")
    from gateway.results.analysis import library

    return getattr(library, name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
