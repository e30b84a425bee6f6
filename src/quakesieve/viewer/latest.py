"""The newest whole catalog of a project. While a run replaces it, the one before serves on."""

import contextlib
import threading

from quakesieve.errors import InputError
from quakesieve.project.layout import Layout
from quakesieve.viewer.explorer import Explorer


class LatestCatalog:
    """It is opened when first asked for."""

    def __init__(self, layout: Layout) -> None:
        self.layout, self.stamp, self._lock = layout, self._stamp_on_disk(layout), threading.Lock()
        self._explorer: Explorer | None = None

    @staticmethod
    def _stamp_on_disk(layout: Layout) -> str:
        with contextlib.suppress(OSError):
            return str(layout.record.stat().st_mtime_ns)
        return ""

    def __call__(self) -> Explorer:
        with self._lock:
            if self._explorer is None:
                self._explorer = Explorer(self.layout)
            elif (stamp := self._stamp_on_disk(self.layout)) != self.stamp:
                with contextlib.suppress(InputError, OSError):
                    self._explorer, self.stamp = Explorer(self.layout), stamp
            return self._explorer

    def prepare(self) -> None:
        with contextlib.suppress(InputError):  # The request that needs what is missing will say so.
            self().prepare()
