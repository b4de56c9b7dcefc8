"""The objects in one of R's files, each read only when it is asked for. No R code is run."""

import codecs
import re
from collections.abc import Iterator
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ...exceptions import InvalidDataError
from .. import limits
from ..decoding import WESTERN, decode, guess_code_page
from . import r_stream as r

_NUMBER_TYPES = {r.LOGICAL: "i4", r.INTEGER: "i4", r.DOUBLE: "f8", r.RAW: "u1"}
_IS_LATIN_1, _IS_UTF_8 = 1 << 14, 1 << 15
_SEQUENCES = ("compact_intseq", "compact_realseq")


class RFile:
    """An rds file or a workspace. Opening it checks that every object in it is whole."""

    def __init__(self, data: bytes, encoding: str | None) -> None:
        start = data.index(b"\n") + 1 if data.startswith(b"RD") else 0
        self.form = data[start]
        # Windows ends the lines of the text form with CR LF.
        self.data = data.replace(b"\r\n", b"\n") if self.form == r.TEXT else data
        version, at = self.integer(self.data.index(b"\n", max(start - 1, 0) + 1) + 1)
        if version not in (2, 3):
            raise NotImplementedError(f"version {version} of R's format")
        at = r.skip_values(self.data, self.form, at, 2, 4)
        native = "utf-8"
        if version == 3:
            native, at = self._string(at).decode(), r.skip_string(self.data, self.form, at)
        #: This applies to the strings that R did not mark with an encoding.
        self.encoding = encoding or _codec(native)
        self.guessed_encodings: set[str] = set()
        try:
            _, self.referable = r.walk(self.data, self.form, at, 1)
        except (ValueError, EOFError) as error:
            raise InvalidDataError(
                f"The R file is damaged or cut short: {error}. Copy it or save it again."
            ) from error
        self.top = RObject(self, at)

    def integer(self, at: int) -> tuple[int, int]:
        return r.read_integer(self.data, self.form, at)

    def bounds(self, at: int, count: int) -> NDArray[np.int64]:
        return r.walk(self.data, self.form, at, count)[0]

    def numbers(self, kind: int, at: int, count: int) -> NDArray:
        dtype = np.dtype(_NUMBER_TYPES[kind])
        if self.form != r.TEXT:
            stored = dtype.newbyteorder(">" if self.form == r.BIG_ENDIAN else "<")
            return np.frombuffer(self.data, stored, count, at).astype(dtype)
        lines = self.data[at : r.skip_values(self.data, self.form, at, count, 1)].decode()
        parse: Any = float.fromhex if kind == r.RAW or "x" in lines else float
        return np.array([np.nan if line == "NA" else parse(line) for line in lines.split()], float)

    def texts(self, bounds: NDArray[np.int64]) -> NDArray[np.object_]:
        """The strings between these bounds, with None for NA. Equal strings are decoded once."""
        stored = np.array([self.data[a:b] for a, b in pairwise(bounds.tolist())], object)
        codes, distinct = pd.factorize(stored)
        texts = [self._decode(string) for string in distinct]
        undecoded = [text for text in texts if isinstance(text, bytes)]
        if undecoded:
            # Version 2 of the format does not name the encoding of the session that wrote it.
            guess = guess_code_page(b"\n".join(undecoded))
            self.guessed_encodings.add(guess)
            texts = [decode(text, guess) if isinstance(text, bytes) else text for text in texts]
        return np.array(texts, object)[codes]

    def _decode(self, stored: bytes) -> str | bytes | None:
        """Decode one string with its flags, or return its bytes if the encoding does not fit."""
        flags, at = r.read_integer(stored, self.form, 0)
        length, at = r.read_integer(stored, self.form, at)
        if length < 0:
            return None
        string = self._unescape(stored[at:])
        if flags & _IS_LATIN_1:
            return decode(string, WESTERN)  # R, too, takes its "latin1" to mean this code page.
        try:
            return string.decode("utf-8" if flags & _IS_UTF_8 else self.encoding)
        except UnicodeError:
            return string

    def _string(self, at: int) -> bytes:
        end = r.skip_string(self.data, self.form, at)
        return self._unescape(self.data[self.integer(at)[1] : end])

    def _unescape(self, string: bytes) -> bytes:
        if self.form != r.TEXT:
            return string
        # The escapes are C's, of which Python lacks only the question mark.
        return string[:-1].replace(rb"\?", b"?").decode("unicode_escape").encode("latin-1")

    def may_hold(self, text: bytes, bounds: NDArray[np.int64]) -> NDArray[np.intp]:
        """The numbers of the objects between these bounds in whose bytes the text occurs."""
        found = re.compile(re.escape(text)).finditer(self.data, int(bounds[0]), int(bounds[-1]))
        return np.unique(np.searchsorted(bounds, [match.start() for match in found], "right") - 1)


class RObject:
    def __init__(self, file: RFile, at: int) -> None:
        flags, body = file.integer(at)
        if flags & 0xFF == r.REFERENCE:
            flags, body = file.integer(file.referable[(flags >> 8 or file.integer(body)[0]) - 1])
        self.file, self.kind = file, flags & 0xFF
        self._flags, self._body = flags, body

    @cached_property
    def _bounds(self) -> NDArray[np.int64]:
        """The bounds of the objects directly inside this one, but for a vector's attributes."""
        if self.kind in (r.STRINGS, r.LIST):
            length, at = self.file.integer(self._body)
            return self.file.bounds(at, length)
        if self.kind == r.PAIR:
            # The rest of the list begins at the last bound, so there is no need to walk over it.
            count = 1 + bool(self._flags & r.HAS_ATTRIBUTES) + bool(self._flags & r.HAS_TAG)
            return self.file.bounds(self._body, count)
        return self.file.bounds(self._body, 2 if self.kind == r.ALTREP else 1)

    def _part(self, number: int) -> "RObject":
        return RObject(self.file, int(self._bounds[number]))

    def _pairs(self) -> Iterator["RObject"]:
        """The links of a pair list. The last three parts of each are its tag, value and rest."""
        pair = self
        while pair.kind == r.PAIR:
            yield pair
            pair = pair._part(-1)

    def _symbol(self) -> str:
        return str(self.file.texts(self._bounds)[0])

    @cached_property
    def attributes(self) -> dict[str, "RObject"]:
        if self.kind != r.ALTREP and not self._flags & r.HAS_ATTRIBUTES:
            return {}
        if self.kind in (r.STRINGS, r.LIST, r.ALTREP):
            first = self._part(-1)
        elif self.kind in _NUMBER_TYPES:
            length, at = self.file.integer(self._body)
            size = np.dtype(_NUMBER_TYPES[self.kind]).itemsize
            end = r.skip_values(self.file.data, self.file.form, at, length, size)
            first = RObject(self.file, end)
        else:
            return {}
        return {pair._part(-3)._symbol(): pair._part(-2) for pair in first._pairs()}

    def attribute(self, name: str) -> list[Any]:
        values = self.attributes[name].vector() if name in self.attributes else None
        return [] if values is None else values.tolist()

    @cached_property
    def classes(self) -> list[str]:
        """An S4 object lists the plain classes that it extends in a second attribute."""
        return self.attribute("class") + self.attribute(".S3Class")

    @cached_property
    def names(self) -> list[str]:
        return [name if isinstance(name, str) else "" for name in self.attribute("names")]

    @cached_property
    def altrep_class(self) -> tuple[str, str, int] | None:
        """The class, package and type of a vector that a package stores in a form of its own."""
        if self.kind != r.ALTREP:
            return None
        name, package, kind = (pair._part(-2) for pair in self._part(0)._pairs())
        return name._symbol(), package._symbol(), int(kind.raw_vector()[0])

    @cached_property
    def content(self) -> "RObject":
        """The object that holds the values, which R's wrappers and Arrow's vectors enclose."""
        if self.altrep_class is None:
            return self
        name, package, kind = self.altrep_class
        state = self._part(1)
        if package == "base":
            return state._part(-2).content if name.startswith("wrap_") else self
        return state.content if state.kind in (kind, r.ALTREP) else self

    def elements(self) -> list["RObject"]:
        content = self.content
        count = len(content._bounds) - 1 if content.kind == r.LIST else 0
        return [content._part(number) for number in range(count)]

    def members_with(self, text: bytes) -> Iterator[tuple[int, str, "RObject"]]:
        """The number, name and value of each member of a list or workspace that holds the text.

        A list can have millions of members, and this spares a visit to each.
        """
        content = self.content
        if content.kind == r.LIST:
            for number in self.file.may_hold(text, content._bounds).tolist():
                yield number, self.names[number] if self.names else "", content._part(number)
        for number, pair in enumerate(content._pairs()):
            if self.file.data.find(text, pair._bounds[-2], pair._bounds[-1]) >= 0:
                name = pair._part(-3)._symbol() if pair._flags & r.HAS_TAG else ""
                yield number, name, pair._part(-2)

    def raw_vector(self) -> NDArray:
        """The numbers of a plain vector, bit for bit."""
        length, at = self.file.integer(self._body)
        return self.file.numbers(self.kind, at, length)

    def vector(self) -> NDArray | None:
        """Floats with NaN, or text with None; or None if the object is no such vector."""
        content = self.content
        if content.altrep_class is not None:
            return content._expand(content.altrep_class[0])
        if content.kind == r.STRINGS:
            return self.file.texts(content._bounds)
        if content.kind not in _NUMBER_TYPES:
            return None
        numbers = content.raw_vector()
        # R's NA is a signalling NaN, which would raise warnings in arithmetic.
        is_missing = numbers == r.MISSING_INTEGER if numbers.dtype == "i4" else np.isnan(numbers)
        return np.where(is_missing, np.nan, numbers)

    def _expand(self, altrep_class: str) -> NDArray | None:
        """The values that R stores as a recipe: a sequence, or numbers to be turned into text."""
        if altrep_class in _SEQUENCES:
            length, first, step = self._part(1).raw_vector()
            limits.check_rows(length)
            return first + step * np.arange(length)
        if altrep_class != "deferred_string":
            return None
        numbers = self._part(1)._part(-2).vector()
        if numbers is None:
            return None
        return np.array([None if np.isnan(n) else f"{n:.15g}" for n in numbers.tolist()], object)


def _codec(native: str) -> str:
    """Python's codec for the encoding of the session that saved the file."""
    try:
        codec = codecs.lookup(native).name
    except LookupError:
        return "utf-8"
    # A session in the C locale claims ASCII, and passes on the UTF-8 of its input as it is.
    return {"ascii": "utf-8", "iso8859-1": WESTERN}.get(codec, codec)
