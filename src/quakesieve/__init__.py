"""From continuous seismograms to an earthquake catalog.

The names in ``__all__`` are the whole public Python interface. Every submodule is internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from quakesieve.bundle import bundle_root
from quakesieve.errors import InputError

if TYPE_CHECKING:
    from quakesieve.compute.api import beam_max, network_correlation
    from quakesieve.notebook.project import Project
    from quakesieve.notebook.streams import detect, match
    from quakesieve.notebook.tables import associate, locate, relocate, to_obspy

__version__ = "0.1.0"
__all__ = [
    "InputError",
    "Project",
    "__version__",
    "associate",
    "beam_max",
    "bundle_root",
    "detect",
    "locate",
    "match",
    "network_correlation",
    "relocate",
    "to_obspy",
]
_MODULES = {
    **dict.fromkeys(("beam_max", "network_correlation"), "compute.api"),
    "Project": "notebook.project",
    **dict.fromkeys(("detect", "match"), "notebook.streams"),
    **dict.fromkeys(("associate", "locate", "relocate", "to_obspy"), "notebook.tables"),
}


def __getattr__(name: str) -> Any:
    # Imported on first use, so that this package and the command line start without NumPy.
    if name in _MODULES:
        return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*__all__, *(name for name in globals() if name.startswith("__"))})
