"""A product's layers, tables and attachments, looked up by name."""

import copy
from collections.abc import Callable, Iterable, Iterator, Mapping
from itertools import chain
from typing import Any, Self, TypeVar

from ceosgeo.errors import LayerError
from ceosgeo.model.layer import Layer
from ceosgeo.util.arrays import Array

T = TypeVar("T")


class _NoSuchName(LayerError, KeyError):
    """A KeyError too, so that `in` and `get` work on the mapping."""

    __str__ = Exception.__str__


class Layers(Mapping[str, Layer]):
    """Layers by their full names, the default first.

    Looking one up also takes a name without some of its groups: `echoPower` or `HS/echoPower` for
    `HS/Receiver/echoPower`, in any case. Without a group's name the first group that has the
    layer is meant, and a group's name alone means its first layer.

    `synonyms` are tried for the parts of a name that no layer has. `absent` says why a layer is
    not there, and `main` names those that a listing shows first. `with_dem` are only listed.
    """

    def __init__(
        self,
        layers: Iterable[Layer],
        subject: str,
        *,
        synonyms: Mapping[str, str] | None = None,
        absent: Mapping[str, str] | None = None,
        main: Iterable[str] = (),
        with_dem: Iterable[str] = (),
    ) -> None:
        self._layers = {layer.name: layer for layer in layers}
        self._subject = subject
        self._synonyms = dict(synonyms or {})
        self._absent = dict(absent or {})
        self._with_dem = tuple(with_dem)
        self.main = tuple(main)

    def __iter__(self) -> Iterator[str]:
        return iter(self._layers)

    def __len__(self) -> int:
        return len(self._layers)

    def __repr__(self) -> str:
        return repr(list(self))

    def __getitem__(self, name: str) -> Layer:
        if name in self._layers:
            return self._layers[name]
        paths = {full_name: _path(full_name) for full_name in self._layers}
        wanted = self._respelt(str(name), paths.values())

        matches = [full_name for full_name, path in paths.items() if _abbreviates(wanted, path)]
        if matches:
            first_group = paths[matches[0]][0]
            matches = [full_name for full_name in matches if paths[full_name][0] == first_group]
            if len(matches) > 1:
                raise _NoSuchName(f"{self._subject}: {name!r} could be {' or '.join(matches)}")
            return self._layers[matches[0]]

        # A group's name alone means its first layer.
        for full_name, path in paths.items():
            if path[:1] == wanted:
                return self._layers[full_name]
        raise self._no_such_layer(name, wanted)

    def replacing(self, layers: Iterable[Layer]) -> Self:
        """Return a copy in which these stand for the layers of their names."""
        changed = copy.copy(self)
        changed._layers = self._layers | {layer.name: layer for layer in layers}
        return changed

    def _respelt(self, name: str, paths: Iterable[list[str]]) -> list[str]:
        """Split a name into parts, and put its synonym for each part that no layer has."""
        known_parts = set(chain.from_iterable(paths))
        synonyms = {
            part.casefold(): synonym.casefold()
            for part, synonym in self._synonyms.items()
            if part.casefold() not in known_parts
        }
        return [synonyms.get(part, part) for part in _path(name.strip("/"))]

    def _no_such_layer(self, name: str, wanted: list[str]) -> _NoSuchName:
        """Make the error, with why the layer is absent or else with the layers that there are."""
        message = f"{self._subject}: there is no layer {name!r}"
        for full_name, cause in self._absent.items():
            if _abbreviates(wanted, _path(full_name)):
                return _NoSuchName(f"{message}, as {cause}")
        message += f".{self._hint(str(name))} The layers are: {', '.join(self) or 'none'}"
        if self._with_dem:
            message += f"; and with a DEM: {', '.join(self._with_dem)}"
        return _NoSuchName(message)

    def _hint(self, name: str) -> str:
        """Suggest the name that is spelt most like this one, if any is close."""
        import difflib

        short_names = {full.rpartition("/")[2] for full in (*self, *self._absent)}
        short_names |= {old for old, new in self._synonyms.items() if new in short_names}
        close = difflib.get_close_matches(name.rpartition("/")[2], short_names, n=1)
        return f" Did you mean {close[0]!r}?" if close else ""


def _path(name: str) -> list[str]:
    """Split a layer's name into its groups and its own name, for comparing in any case."""
    return name.casefold().split("/")


def _abbreviates(wanted: list[str], path: list[str]) -> bool:
    """Test whether `wanted` is `path` with some of its groups left out."""
    # `in` uses up the iterator as far as its match, so the groups must come in order.
    groups = iter(path[:-1])
    return wanted[-1] == path[-1] and all(group in groups for group in wanted[:-1])


class OnDemand(Mapping[str, T]):
    """Values by name, each read from the product when it is looked up."""

    def __init__(self, readers: Mapping[str, Callable[[], T]] | None = None) -> None:
        self._readers = dict(readers or {})

    def __iter__(self) -> Iterator[str]:
        return iter(self._readers)

    def __len__(self) -> int:
        return len(self._readers)

    def __contains__(self, name: object) -> bool:
        return name in self._readers

    def __repr__(self) -> str:
        return repr(list(self))

    def __getitem__(self, name: str) -> T:
        if name not in self._readers:
            raise _NoSuchName(f"there is no {name!r}. There are: {', '.join(self) or 'none'}")
        return self._readers[name]()


class Tables(OnDemand[Array]):
    """NumPy structured arrays by name."""

    def __init__(
        self,
        readers: Mapping[str, Callable[[], Array]] | None = None,
        attributes: Mapping[str, Mapping[str, Mapping[str, Any]]] | None = None,
    ) -> None:
        super().__init__(readers)
        #: By table and column: its `units`, and its flags' meanings as CF spells them.
        self.attributes = {name: (attributes or {}).get(name, {}) for name in self._readers}
