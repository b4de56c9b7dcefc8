"""R's serialization format, as far as it takes to reach the vectors in a file.

No object in the format states its size, so one that a reader does not know hides all the others.
The rdata package stops at a raw vector or a glm fit. Here code and environments are read past, and
nothing in them is kept or run.

References
----------
R Core Team. R Internals, section 1.8, "Serialization Formats".
"""

import codecs
import io
import struct
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import limits

_SYMBOL, _PAIR, _ENVIRONMENT, _CALL, _STRING, _STRINGS, _LIST, _BYTECODE = 1, 2, 4, 6, 9, 16, 19, 21
_POINTER, _WEAK_REFERENCE, _EXPRESSIONS, _S4, _ALTREP, _NULL = 22, 23, 20, 25, 238, 254
_SHARED_CALL, _SHARED_CALL_AGAIN, _REFERENCE = 244, 243, 255
_CELLS = (_PAIR, 3, 5, _CALL, 17)  # with closures, promises and dots
_CELLS_WITH_ATTRIBUTES = (239, 240)
_PRIMITIVES = (7, 8)
_NAMED_ENVIRONMENTS = (247, 248, 249)
_CONSTANTS = (241, 242, 250, 251, 252, 253, _NULL)
_NUMBER_TYPES = {10: "i4", 13: "i4", 14: "f8", 15: "c16", 24: "u1"}
_HAS_ATTRIBUTES, _HAS_TAG, _IS_LATIN_1, _IS_UTF_8 = 1 << 9, 1 << 10, 1 << 14, 1 << 15
_MISSING_INTEGER = -(2**31)


@dataclass
class RObject:
    """`value` is an array, a symbol's name, a list of objects, or None for anything else."""

    value: Any = None
    attributes: dict[str, "RObject"] = field(default_factory=dict)
    tags: list[str] | None = None  # of a pair list
    compact_class: str | None = None  # of a vector that R stores as a recipe

    def members(self) -> dict[str, "RObject"]:
        names = self.tags if self.tags is not None else self.attribute("names")
        return dict(zip(names, self.value, strict=False)) if isinstance(self.value, list) else {}

    def attribute(self, name: str) -> list[Any]:
        values = self.attributes.get(name, RObject()).vector()
        return [] if values is None else values.tolist()

    def vector(self) -> NDArray | None:
        """Floats with NaN, or text with None; or None if the object is no such vector."""
        if self.compact_class is not None:
            return self._expanded()
        if not isinstance(self.value, np.ndarray) or self.value.dtype.kind not in "ifO":
            return None
        if self.value.dtype.kind == "i":
            return np.where(self.value == _MISSING_INTEGER, np.nan, self.value)
        if self.value.dtype == object:
            return self.value
        return np.where(np.isnan(self.value), np.nan, self.value)  # R's NA signals in arithmetic.

    def _expanded(self) -> NDArray | None:
        if self.compact_class in ("compact_intseq", "compact_realseq"):
            length, first, step = self.value
            limits.check_rows(length)
            return first + step * np.arange(length)
        if self.compact_class == "deferred_string":
            numbers = self.value[0].vector()
            return np.array([None if np.isnan(n) else f"{n:.15g}" for n in numbers], object)
        return self.value[0].vector() if str(self.compact_class).startswith("wrap_") else None


def read_object(data: bytes, encoding: str | None) -> RObject:
    """The object of an rds file, or the pair list of a workspace's objects."""
    file = io.BytesIO(data)
    if data.startswith(b"RD"):
        file.readline()
    form = file.readline()
    stream = _TextStream(file) if form == b"A\n" else _Stream(file, ">" if form == b"X\n" else "<")
    version, _, _ = stream.integer(), stream.integer(), stream.integer()
    native = stream.string(stream.integer()).decode() if version == 3 else "utf-8"
    try:
        codec = codecs.lookup(encoding or native).name
    except LookupError:
        codec = "utf-8"
    return _Reader(stream, codec).item()


class _Stream:
    def __init__(self, file: io.BytesIO, byte_order: str = "") -> None:
        self.file, self.byte_order = file, byte_order

    def integer(self) -> int:
        return int(struct.unpack(f"{self.byte_order}i", self.file.read(4))[0])

    def string(self, length: int) -> bytes:
        data = self.file.read(length)
        if len(data) != length:
            raise ValueError("it ends too soon")
        return data

    def numbers(self, kind: str, length: int) -> NDArray:
        dtype = np.dtype(self.byte_order + kind)
        return np.frombuffer(self.string(length * dtype.itemsize), dtype)


class _TextStream(_Stream):
    """What ascii=TRUE writes: one value on each line."""

    def integer(self) -> int:
        line = self.file.readline()
        return _MISSING_INTEGER if line == b"NA\n" else int(line)

    def string(self, length: int) -> bytes:
        escaped = self.file.readline().removesuffix(b"\n").replace(rb"\?", b"?")
        return escaped.decode("unicode_escape").encode("latin-1")

    def numbers(self, kind: str, length: int) -> NDArray:
        if kind == "i4":
            return np.array([self.integer() for _ in range(length)], int)
        if kind == "u1":
            return np.array([int(self.file.readline(), 16) for _ in range(length)], kind)
        n_parts = 2 * length if kind == "c16" else length
        return np.array([self._float() for _ in range(n_parts)], float).view(kind)

    def _float(self) -> float:
        line = self.file.readline().decode()
        if line == "NA\n":
            return np.nan
        return float.fromhex(line) if "x" in line else float(line)


class _Reader:
    def __init__(self, stream: _Stream, encoding: str) -> None:
        self.stream, self.encoding = stream, encoding
        self.seen: list[RObject] = []  # what a reference can point to

    def item(self, flags: int | None = None) -> RObject:
        flags = self.stream.integer() if flags is None else flags
        kind = flags & 0xFF
        if kind in _CONSTANTS:
            return RObject()
        if kind == _REFERENCE:
            return self.seen[(flags >> 8 or self.stream.integer()) - 1]
        if kind in _CELLS:
            return self._pair_list(flags)
        if kind == _ALTREP:
            about, state, attributes = self.item(), self.item(), self.item()
            return RObject(state.value, attributes.members(), compact_class=about.value[0].value)
        found = RObject()
        if kind in (_SYMBOL, _ENVIRONMENT, _POINTER, _WEAK_REFERENCE, *_NAMED_ENVIRONMENTS):
            self.seen.append(found)
        found.value = self._value(kind)
        if flags & _HAS_ATTRIBUTES:
            found.attributes = self.item().members()
        return found

    def _value(self, kind: int) -> Any:
        if kind in _NUMBER_TYPES:
            return self.stream.numbers(_NUMBER_TYPES[kind], self._length())
        if kind == _STRINGS:
            return np.array([self._text() for _ in range(self._length())], object)
        if kind in (_LIST, _EXPRESSIONS):
            return [self.item() for _ in range(self._length())]
        if kind == _SYMBOL:
            return self._text()
        self._skip(kind)
        return None

    def _length(self) -> int:
        length = self.stream.integer()
        if length < 0:
            raise ValueError("a vector is too long")
        return length

    def _text(self) -> str | None:
        flags, length = self.stream.integer(), self.stream.integer()
        if length < 0:
            return None
        encoding = "utf-8" if flags & _IS_UTF_8 else self.encoding
        encoding = "latin-1" if flags & _IS_LATIN_1 else encoding
        return self.stream.string(length).decode(encoding, "backslashreplace")

    def _pair_list(self, flags: int) -> RObject:
        values, tags = [], []
        while flags & 0xFF in _CELLS:
            if flags & _HAS_ATTRIBUTES:
                self.item()
            tags.append(str(self.item().value) if flags & _HAS_TAG else "")
            values.append(self.item())
            flags = self.stream.integer()
        self.item(flags)
        return RObject(values, tags=tags)

    def _skip(self, kind: int) -> None:
        if kind == _ENVIRONMENT:
            self.stream.integer()
            self._skip_items(4)
        elif kind in _NAMED_ENVIRONMENTS:
            self.stream.integer()
            self._value(_STRINGS)
        elif kind in (*_PRIMITIVES, _STRING):
            self.stream.string(max(self.stream.integer(), 0))
        elif kind == _POINTER:
            self._skip_items(2)
        elif kind == _BYTECODE:
            self.stream.integer()
            self._skip_constant(_BYTECODE)
        elif kind not in (_S4, _WEAK_REFERENCE):
            raise ValueError(f"it holds an object of the unknown type {kind}")

    def _skip_items(self, count: int) -> None:
        for _ in range(count):
            self.item()

    def _skip_constant(self, kind: int) -> None:
        """Compiled code has a layout of its own, in which calls can be shared."""
        while kind in (_PAIR, _CALL, _SHARED_CALL, *_CELLS_WITH_ATTRIBUTES):
            if kind == _SHARED_CALL:
                self.stream.integer()
                kind = self.stream.integer()
            self._skip_items(2 if kind in _CELLS_WITH_ATTRIBUTES else 1)
            self._skip_constant(self.stream.integer())
            kind = self.stream.integer()
        if kind == _SHARED_CALL_AGAIN:
            self.stream.integer()
            return
        self.item()
        if kind == _BYTECODE:
            for _ in range(self._length()):
                self._skip_constant(self.stream.integer())
