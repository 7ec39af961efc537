"""Parse R's serialisation within the limits. Code is parsed like any other object, and nothing evaluates it.

rdata's own entry points unpack and expand without limit, make an object of every string and stop at a raw vector, so
its parsers are extended here.
"""

import re
import struct
from contextlib import suppress
from functools import cache
from typing import Any

import numpy as np
from rdata.parser import RObject, RObjectType
from rdata.parser._ascii import ParserASCII
from rdata.parser._parser import BYTECODE_SPECIAL_SET, Parser
from rdata.parser._xdr import ParserXDR

from epiplan.errors import InputError

MAX_OBJECTS = 2_000_000
# Types that rdata lacks, each with one that is stored alike: raw bytes, three kinds of environment, an unbound value.
_STAND_INS = {24: 9, 247: 249, 248: 249, 250: 253, 252: 253}
_BYTECODE_REPEATS = (RObjectType.BCREPREF.value, RObjectType.BCREPDEF.value)
_TWO_INTEGERS = struct.Struct(">ii")


class _Bounded(Parser):
    size = objects = 0
    kind: int | None = 0  # of the object being read; None until its first integer
    native = "latin-1"

    def parse_R_object(
        self, reference_list: Any = None, bytecode_rep_list: Any = None, info_int: Any = None
    ) -> RObject:
        self.objects += 1
        if self.objects > MAX_OBJECTS:
            raise InputError(f"The file holds more than the limit of {MAX_OBJECTS:,} R objects. Save only the table.")
        self.kind = 0 if info_int in _BYTECODE_REPEATS else None
        if info_int is None or RObjectType(info_int) not in BYTECODE_SPECIAL_SET:
            return super().parse_R_object(reference_list)  # rdata would take a function within bytecode for more of it
        return super().parse_R_object(reference_list, bytecode_rep_list, info_int)

    def parse_int(self) -> int:
        number = super().parse_int()
        if self.kind is not None:
            return number
        self.kind = _STAND_INS.get(number & 255, number & 255)
        return number & ~255 | self.kind

    def _length(self) -> int:
        if not 0 <= (length := self.parse_int()) <= self.size:
            raise ValueError("a vector is longer than the file")
        return length

    def _parse_array(self, dtype: Any) -> Any:
        return self._parse_array_values(dtype, self._length())

    def _parse_bytecode(self, reference_list: Any, bytecode_rep_list: Any = None) -> Any:
        return super()._parse_bytecode(reference_list, bytecode_rep_list or [None] * self._length())

    def _parse_vector_value(self, reference_list: Any, bytecode_rep_list: Any = None) -> Any:
        if self.kind != RObjectType.STR.value:
            return super()._parse_vector_value(reference_list, bytecode_rep_list)
        decode = cache(self.decode)
        return np.array([decode(self._string()) for _ in range(self._length())], object)

    def _string(self) -> bytes | None:
        _, length = self.parse_int(), self.parse_int()
        return self.parse_string(length) if length >= 0 else None

    def decode(self, text: bytes | None) -> str | None:
        if text is None:
            return None
        for encoding in ("utf-8", self.native):
            with suppress(UnicodeError, LookupError):
                return text.decode(encoding)
        return text.decode("latin-1")


class _Binary(_Bounded, ParserXDR):
    def _string(self) -> bytes | None:
        _, length = _TWO_INTEGERS.unpack(self.file.read(8))
        return self.file.read(length) if length >= 0 else None


class _Text(_Bounded, ParserASCII):
    pass


def parse(data: bytes) -> dict[str, RObject]:
    """The objects of an .RData file by name, or that of an .rds file under an empty one."""
    head = re.match(rb"(RD..\r?\n)?(.)\r?\n", data)
    assert head
    kind = _Binary if head[2] == b"X" else _Text
    parser = kind(memoryview(data)[head.end() :], expand_altrep=False, altrep_constructor_dict={})
    parser.size = len(data)
    parser.native = parser.parse_extra_info(parser.parse_versions()).encoding or parser.native
    if not head[1]:
        objects = {"": parser.parse_R_object()}
    else:  # a loop, as rdata would recurse once for each object
        objects, references = {}, list[RObject]()
        while parser.parse_int() != RObjectType.NILVALUE.value:
            name = parser.decode(symbol(parser.parse_R_object(references)))
            objects[name or ""] = parser.parse_R_object(references)
    parser.check_complete()
    return objects


def symbol(node: Any) -> bytes:
    """The name that a symbol, or a reference to one, stands for."""
    return bytes((node.referenced_object or node).value.value)
