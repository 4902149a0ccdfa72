"""A user's estimator as bytes, with no pickle: safetensors that hold arrays and a JSON document.

skops stores the objects of scikit-learn. Any other object is stored as its class's name and its
own state, for skops knows no tensor, empties a deque, and takes a minute over river's trees.
Reading imports only what `code.py` allows. That code is then run on the stored state.
"""

import copyreg
import json
import math
import sys
import zlib
from types import BuiltinFunctionType, FunctionType
from typing import Any

import numpy as np
import safetensors.numpy

from ....settings.imports import allow_here, is_inside
from ...stored import Arrays, Stored, pack, unpack
from .code import imported_if_allowed, is_plain, path_of

_FOR_SKOPS = ("sklearn", "numpy", "scipy")
_DOCUMENT = "document"


def write(thing: Any) -> tuple[bytes, list[str]]:
    """Return the archive and the modules that it names, which this process may then import."""
    writer = _Writer()
    document = json.dumps(writer.encode(thing), separators=(",", ":"), allow_nan=False)
    arrays = writer.arrays | {_DOCUMENT: np.frombuffer(document.encode(), np.uint8)}
    allow_here(writer.modules)
    return zlib.compress(safetensors.numpy.save(arrays)), sorted(writer.modules)


def read(archive: bytes) -> Any:
    """Rebuild what `write` was given."""
    arrays = safetensors.numpy.load(zlib.decompress(archive))
    return _Reader(arrays).decode(json.loads(arrays[_DOCUMENT].tobytes()))


class _Writer:
    def __init__(self) -> None:
        self.arrays: Arrays = {}
        self.modules: set[str] = set()
        self._paths: dict[Any, str] = {}
        # Each object is held beside its number, or another could be given its id.
        self._seen: dict[int, tuple[int, Any]] = {}

    def encode(self, value: Any) -> Any:
        kind = type(value)
        if kind is float and not math.isfinite(value):
            return {"float": str(value)}
        if value is None or kind in (bool, int, float, str):
            return value
        if kind is tuple:
            return {"tuple": self._each(value)}
        if kind is bytes:
            return {"bytes": self._array(np.frombuffer(value, np.uint8))}
        if isinstance(value, np.generic) and value.dtype.kind in "biuf":
            return {"number": self.encode(value.item()), "dtype": value.dtype.name}
        if isinstance(value, type | FunctionType | BuiltinFunctionType):
            return {"code": self._path(value)}
        if id(value) in self._seen:
            number, _ = self._seen[id(value)]
            return {"same": number}
        self._seen[id(value)] = (number := len(self._seen)), value
        return {"id": number, **self._shareable(value)}

    def _shareable(self, value: Any) -> dict[str, Any]:
        kind = type(value)
        torch = sys.modules.get("torch")
        if kind is list:
            return {"list": self._each(value)}
        if kind is dict:
            return {"dict": [self._each(pair) for pair in value.items()]}
        if kind is np.ndarray and value.dtype.kind in "biuf":
            return {"array": self._array(value)}
        if torch and isinstance(value, torch.Tensor):
            learns = value.requires_grad if isinstance(value, torch.nn.Parameter) else None
            return {"tensor": self._array(value.detach().cpu().numpy()), "learns": learns}
        if isinstance(value, Stored):
            return {"ours": self.encode(pack(value))}
        # A pipeline is opened, because its steps can be anybody's.
        if is_inside(kind.__module__, _FOR_SKOPS) and kind.__module__ != "sklearn.pipeline":
            return {"skops": self._by_skops(value)}
        return self._by_state(value)

    def _by_skops(self, value: Any) -> str:
        import skops.io

        data = skops.io.dumps(value)
        for path in _named_in_skops(data):
            self._note(path)
        self.modules.update({type(value).__module__.partition(".")[0]} & {"sklearn"})
        return self._array(np.frombuffer(data, np.uint8))

    def _by_state(self, value: Any) -> dict[str, Any]:
        """Ask the object for its state as `copy` does, which honours `__getstate__`."""
        kind = type(value)
        told: list[Any] = [*value.__reduce_ex__(4), None, None, None]
        maker, arguments, state, items, pairs, *_ = told
        blank = maker is copyreg.__newobj__  # type: ignore[attr-defined]
        if not blank and maker is not kind:
            raise TypeError(f"a {kind.__name__} is not plain data")
        return {
            "class": self._path(kind),
            "blank": blank,
            "arguments": self._each(arguments[1:] if blank else arguments),
            "state": self.encode(state),
            "items": self._each(items or ()),
            "pairs": [self._each(pair) for pair in pairs or ()],
        }

    def _each(self, values: Any) -> list[Any]:
        return [self.encode(value) for value in values]

    def _array(self, values: Any) -> str:
        name = str(len(self.arrays))
        self.arrays[name] = np.array(values, order="C")
        return name

    def _path(self, code: Any) -> str:
        if code not in self._paths:
            self._paths[code] = path_of(code)
            self._note(self._paths[code])
            self._note(f"{code.__module__}:{code.__name__}")
        return self._paths[code]

    def _note(self, path: str) -> None:
        module, _, name = path.partition(":")
        if not is_plain(module, name):
            self.modules.add(module)


class _Reader:
    def __init__(self, arrays: Arrays) -> None:
        self._arrays = arrays
        self._code: dict[str, Any] = {}
        self._made: dict[int, Any] = {}

    def decode(self, node: Any) -> Any:
        if not isinstance(node, dict):
            return node
        match node:
            case {"id": number}:
                self._made[number] = self._shareable(number, node)
                return self._made[number]
            case {"same": number}:
                return self._made[number]
            case {"float": text}:
                return float(text)
            case {"tuple": items}:
                return tuple(self._each(items))
            case {"bytes": name}:
                return self._arrays[name].tobytes()
            case {"number": value, "dtype": dtype}:
                return np.dtype(dtype).type(self.decode(value))
        return self._imported(node["code"])

    def _shareable(self, number: int, node: dict[str, Any]) -> Any:
        """A container is noted before it is filled, because its items may refer to it."""
        match node:
            case {"list": items}:
                made = self._made[number] = []
                made.extend(self._each(items))
                return made
            case {"dict": pairs}:
                table = self._made[number] = {}
                for key, value in map(self._each, pairs):
                    table[key] = value
                return table
            case {"array": name}:
                return self._arrays[name].copy()
            case {"tensor": name, "learns": learns}:
                import torch

                tensor = torch.from_numpy(self._arrays[name].copy())
                return tensor if learns is None else torch.nn.Parameter(tensor, learns)
            case {"ours": packed}:
                return unpack(*self.decode(packed))
            case {"skops": name}:
                return _from_skops(self._arrays[name].tobytes())
        return self._from_state(number, node)

    def _from_state(self, number: int, node: dict[str, Any]) -> Any:
        kind: Any = self._imported(node["class"])
        if not issubclass(type(kind), type):
            raise TypeError(f"{node['class']} is not a class")
        arguments = self._each(node["arguments"])
        made = kind.__new__(kind, *arguments) if node["blank"] else kind(*arguments)
        self._made[number] = made
        if (state := self.decode(node["state"])) is not None:
            _set_state(made, state)
        for item in self._each(node["items"]):
            # By its class, or the stored state could put any function in the method's place.
            kind.append(made, item)
        for key, value in map(self._each, node["pairs"]):
            made[key] = value
        return made

    def _each(self, nodes: list[Any]) -> list[Any]:
        return [self.decode(node) for node in nodes]

    def _imported(self, path: str) -> Any:
        if path not in self._code:
            self._code[path] = imported_if_allowed(path)
        return self._code[path]


def _set_state(made: Any, state: Any) -> None:
    if hasattr(type(made), "__setstate__"):
        type(made).__setstate__(made, state)
        return
    attributes, slots = state if isinstance(state, tuple) else (state, {})
    if attributes:
        vars(made).update(attributes)
    for name, value in slots.items():
        setattr(made, name, value)


def _named_in_skops(data: bytes) -> list[str]:
    """List the import paths that skops does not trust by itself. This imports none of them."""
    import skops.io

    return [":".join(name.rsplit(".", 1)) for name in skops.io.get_untrusted_types(data=data)]


def _from_skops(data: bytes) -> Any:
    import skops.io

    paths = _named_in_skops(data)
    for path in paths:
        imported_if_allowed(path)
    return skops.io.loads(data, trusted=[path.replace(":", ".") for path in paths])
