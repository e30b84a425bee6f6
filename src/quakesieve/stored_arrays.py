"""Named arrays with attributes, as a store holds them. Reading them needs no xarray, which is slow to import."""

from collections.abc import Mapping
from typing import Any, Protocol

from numpy.typing import NDArray


class NamedArrays(Protocol):
    """``StoredArrays``, or an xarray Dataset."""

    @property
    def attrs(self) -> Mapping[Any, Any]: ...

    def __getitem__(self, name: str, /) -> Any: ...

    def __contains__(self, name: object, /) -> bool: ...


class StoredArrays(dict[str, NDArray[Any]]):
    def __init__(self, arrays: Mapping[str, NDArray[Any]], attrs: dict[str, Any]) -> None:
        super().__init__(arrays)
        self.attrs = attrs
