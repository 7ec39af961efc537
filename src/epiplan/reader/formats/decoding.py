"""From a path to bytes within the size limits, and from bytes to UTF-8."""

import bz2
import codecs
import gzip
import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from charset_normalizer import from_bytes

from epiplan.errors import InputError, suggest
from epiplan.reader import words
from epiplan.reader.options import listing

MAX_BYTES = 1_000_000_000
MAX_VALUES = 50_000_000
ACCEPTED = "Give CSV or other delimited text, an Excel or OpenDocument workbook, JSON, or a Parquet, Stata or R file."
_MOST_LAYERS = 3
# PDF, SPSS, SAS, Arrow and SQLite, whose first bytes can pass for text.
_FOREIGN = re.compile(rb"%PDF|\$FL[23]@|\0{12}\xc2\xea|HEADER RECORD\*{7}|ARROW1\0|SQLite format 3\0")
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_PACKERS: dict[bytes, Callable[[io.BytesIO], Any]] = {
    b"\x1f\x8b": gzip.open,
    rb"BZh[1-9](1AY&SY|\x17rE8P\x90)": bz2.open,
    b"\xfd7zXZ": lzma.open,
}
_CODE_PAGES = (
    *("cp1252", "cp1250", "cp1251", "cp932", "gb18030", "cp949", "cp950", "euc_jp", "cp1254", "cp1253"),
    *("cp1257", "cp1255", "cp1256", "cp874", "koi8_r", "cp866", "mac_roman", "cp850"),
)
_KNOWN_WORDS = (words.DATE, words.DEATHS, words.MEASURES, words.TOTAL, words.PARTS)
DAMAGED = (OSError, EOFError, RuntimeError, ValueError, zlib.error, lzma.LZMAError, zipfile.BadZipFile)


def too_large(what: str, limit: int) -> InputError:
    """The error for data past a size limit."""
    return InputError(f"{what} is larger than the limit of {limit / 1e6:,.0f} MB. Save only the rows you need.")


def check_unpacked(size: float) -> None:
    """Refuse a file that declares more bytes than the limit."""
    if size > MAX_BYTES:
        raise too_large("Unpacked, the file", MAX_BYTES)


def check_values(count: int) -> None:
    """Refuse too many of the values that take far more room in memory than in their file."""
    if count > MAX_VALUES:
        raise InputError(f"The file holds more than the limit of {MAX_VALUES:,} values. Save only the part you need.")


def read_bytes(path: Path) -> bytes:
    """The bytes of a file or a pipe."""
    try:
        if path.is_dir():
            raise InputError(f"{path} is a folder. Name the data file in it.")
        if path.stat().st_size > MAX_BYTES:
            raise too_large(str(path), MAX_BYTES)
        with path.open("rb") as stream:
            return stream.read() if path.is_file() else _read_within_limit(stream, str(path))
    except FileNotFoundError:
        if re.match("https?:", str(path)):
            raise InputError("epiplan does not fetch addresses. Download the file and give its path.") from None
        beside = [item.name for item in path.parent.glob("*.*")] if path.parent.is_dir() else []
        hint = suggest(path.name, beside)
        raise InputError(f"There is no file {path}. {hint if hint.startswith('Did') else 'Check the path.'}") from None
    except OSError as error:
        raise InputError(f"Cannot open {path}: {error.strerror}. Check the path and its permissions.") from None


def _read_within_limit(stream: Any, what: str) -> bytes:
    held = io.BytesIO()
    while block := stream.read(1 << 22):
        if held.tell() + len(block) > MAX_BYTES:
            raise too_large(what, MAX_BYTES)
        held.write(block)
    return held.getvalue()


def is_workbook(data: bytes) -> bool:
    """Whether the bytes are an Excel or OpenDocument workbook, whatever the file is called."""
    if not data.startswith(b"PK\x03\x04"):
        return data.startswith(b"\xd0\xcf\x11\xe0")
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        return any(name.startswith("xl/") or name == "content.xml" for name in archive.namelist())


def unpack(data: bytes) -> bytes:
    """Undo gzip, bzip2, xz or a zip archive of one file. An R file in an archive is packed twice."""
    for _ in range(_MOST_LAYERS + 1):
        if (inner := _unpack_once(data)) is data:
            return data
        data = inner
    raise InputError(f"The file is packed more than {_MOST_LAYERS} times over. Unpack it first.")


def _unpack_once(data: bytes) -> bytes:
    for mark, opener in _PACKERS.items():
        if re.match(mark, data):
            return _read_within_limit(opener(io.BytesIO(data)), "Unpacked, the file")
    if not data.startswith(b"PK\x03\x04") or is_workbook(data):
        return data
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        members = [m for m in archive.infolist() if not m.is_dir() and not m.filename.startswith("__MACOSX")]
        if len(members) != 1:
            names = listing(member.filename for member in members)
            raise InputError(f"The archive holds {names}. Unpack it and name one file.")
        check_unpacked(members[0].file_size)
        return _read_within_limit(archive.open(members[0]), "Unpacked, the file")


def to_utf8(data: bytes, encoding: str | None, names: Sequence[str], notes: list[str]) -> bytes:
    """Recode text. `names` are texts that the user expects in it, which help to tell code pages apart."""
    encoding = encoding or _marked(data)
    if _FOREIGN.match(data) or (encoding is None and _is_binary(data)):
        raise InputError(f"The file is neither text nor another format that epiplan reads. {ACCEPTED}")
    if encoding is None:
        data = data.removeprefix(codecs.BOM_UTF8)
        if _is_utf8(data):
            return data
        if mended := _mend_utf8(data):
            notes.append("The text is UTF-8 but for a few bytes, which were read as cp1252.")
            return mended
        encoding = _code_page(data, names)
        notes.append(f"The text is not UTF-8 and was read as {encoding}. If names look wrong, give --encoding.")
    try:
        return data.decode(encoding).lstrip("\ufeff").encode()
    except LookupError:
        raise InputError(f"There is no encoding {encoding!r}. {suggest(encoding, _CODE_PAGES)}") from None
    except UnicodeError as error:
        raise InputError(
            f"The file is not valid {encoding} ({error}). Give its --encoding, or save it as UTF-8."
        ) from None


def _marked(data: bytes) -> str | None:
    """The encoding that a byte-order mark shows, or the zero bytes of UTF-16 without one."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    even, odd = data[:4000:2].count(0), data[1:4000:2].count(0)
    if max(even, odd) > max(len(data[:4000]) / 5, 4 * min(even, odd)):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _is_binary(data: bytes) -> bool:
    start = data[:4000].rstrip(b"\0")
    return 50 * len(re.findall(rb"[\x01-\x08\x0e-\x19]", start)) > len(start)


def _mend_utf8(data: bytes) -> bytes | None:
    """UTF-8 with a few Windows bytes pasted in, or None if it is not mostly UTF-8."""
    stray = re.compile("[\udc80-\udcff]")
    foreign = "".join(re.findall("[^\x00-\x7f]", data[:2_000_000].decode(errors="surrogateescape")))
    if 10 * len(stray.findall(foreign)) >= len(foreign):
        return None
    text = data.decode(errors="surrogateescape")
    return stray.sub(lambda byte: bytes([ord(byte[0]) - 0xDC00]).decode("cp1252", "replace"), text).encode()


def _is_utf8(data: bytes) -> bool:
    if data.isascii():
        return True
    decoder = codecs.getincrementaldecoder("utf-8")()
    try:
        for start in range(0, len(data), 1 << 22):
            decoder.decode(data[start : start + (1 << 22)])
        decoder.decode(b"", final=True)
    except UnicodeDecodeError:
        return False
    return True


def _code_page(data: bytes, names: Sequence[str]) -> str:
    """Rank code pages by the user's names, then by known words, then by how the letters fall."""
    first = re.search(rb"[\x80-\xff]", data)
    start = data.rfind(b"\n", 0, first.start()) + 1 if first else 0
    pieces = re.split(rb"[\r\n,;\t\"]+", data[start : start + 2_000_000])[:-1] or [data[start:][:200]]
    sample = b"\n".join([piece[:400] for piece in dict.fromkeys(pieces) if not piece.isascii()][:4000])
    texts = {}
    for page in _CODE_PAGES:
        try:
            texts[page] = sample.decode(page)
        except UnicodeDecodeError:
            continue
    likely = [match.encoding for match in from_bytes(sample, cp_isolation=list(texts))]

    def merit(page: str) -> tuple[int, int, bool, int]:
        cells = texts[page].split("\n")
        return (
            sum(bool(words.matching(name, cells)) for name in names),
            sum(kind.within(cell) for cell in cells[:40] for kind in _KNOWN_WORDS),
            page in ("cp1252", "cp1250") and _looks_latin(texts[page]),
            -likely.index(page) if page in likely else -len(_CODE_PAGES),
        )

    return max(texts, key=merit)


def _looks_latin(text: str) -> bool:
    """Accented letters are a minority, and no symbol stands inside a word."""
    foreign = sum(not letter.isascii() for letter in text)
    inside = re.search(r"[A-Za-z][\u00a1-\u00b3\u00b9-\u00bf][A-Za-z]|[^\x00-\x7f]{4}", text)
    return not inside and foreign <= len(re.findall("[A-Za-z]", text))
