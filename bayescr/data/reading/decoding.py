"""From the bytes of a text file to its text."""

import codecs
import re
from dataclasses import dataclass
from itertools import islice

from bayescr.errors import InputError, show

# UTF-32 comes first, since its little-endian mark begins with that of UTF-16.
_ENCODING_BY_BYTE_ORDER_MARK = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CODE_PAGES = ["cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp932", "gb18030", "cp949", "cp950"]
"""The code pages of Windows that are guessed among, where a text is not Western."""

_BYTE_ORDER_MARK = "\ufeff"
_DOS_END_OF_FILE = "\x1a"
_UNDECODABLE = "\ufffd"
"""What Python puts in the place of a byte that it cannot decode."""

_WESTERN_RUN = re.compile(
    r"\xa0*"
    r"(?:[À-ÖØ-öø-ÿŠšŽžŒœ]{1,2}"  # one or two accented letters
    r"|[°µ€£¥±²³§©®™·\u00d7÷½¼¾ºª«»¿¡…•\u00b4\u2013\u2014\u2018\u2019“”„][À-ÿ]?)?"  # a sign, perhaps with a letter
    r"\xa0*"
)
"""Western text has an accented letter or a sign here and there. Other runs of high bytes are another script."""
_MOST_FOREIGN_RUNS = 1 / 4
"""The largest share of such other runs in a text that is still taken as Western."""
_KANA = re.compile(r"[\u3041-\u30ff]")

_SAMPLE_BYTES = 2000
_SAMPLE_LINES = 2000

_NOT_TEXT = (
    "The file is not text, nor an Excel, Parquet, Stata or SAS file. If it is text, name its encoding with "
    "encoding=; if not, save it as CSV."
)


@dataclass(frozen=True)
class DecodedText:
    """A file's text, the encoding that was used, and a doubt if that encoding was a guess."""

    text: str
    encoding: str
    doubts: list[str]


def decode(content: bytes, given_encoding: str | None) -> DecodedText:
    """Decode a file with the user's encoding, or else with the one that its bytes show or suggest."""
    doubts = []
    encoding = given_encoding or _evident_encoding(content)
    if encoding is None:
        encoding = _guessed_code_page(content)
        doubts.append(
            f"The file's encoding was guessed to be {encoding}. If labels look garbled, name it with encoding=."
        )
    try:
        text = content.decode(encoding)
    except (LookupError, TypeError):
        raise InputError(f"Unknown encoding {show(encoding)}; try 'utf-8', 'utf-16' or 'cp1252'.") from None
    except UnicodeError:
        # Many zero bytes suggest UTF-16 without a mark, but most binary files have them too.
        known_only_by_its_zeros = given_encoding is None and encoding in ("utf-16-be", "utf-16-le")
        if known_only_by_its_zeros:
            raise InputError(_NOT_TEXT) from None
        raise InputError(f"The file is not {encoding} text. Name its encoding with encoding=.") from None
    if "\0" in text:
        raise InputError(_NOT_TEXT)
    text = text.lstrip(_BYTE_ORDER_MARK).rstrip(_DOS_END_OF_FILE)
    return DecodedText(text, encoding, doubts)


def _evident_encoding(content: bytes) -> str | None:
    """Return the encoding if the bytes leave little doubt of it: UTF-32, UTF-16, UTF-8 or Windows-1252."""
    for mark, encoding in _ENCODING_BY_BYTE_ORDER_MARK.items():
        if content.startswith(mark):
            return encoding
    utf16 = _unmarked_utf16(content)
    if utf16 is not None:
        return utf16
    if _decodes(content, "utf-8"):
        return "utf-8"
    _refuse_damaged_utf8(content)
    if b"\0" in content:
        raise InputError(_NOT_TEXT)
    return "cp1252" if _is_western(content) else None


def _unmarked_utf16(content: bytes) -> str | None:
    """Tell UTF-16 without a byte-order mark, and its byte order, by the zero byte in each ASCII character."""
    sample = content[:_SAMPLE_BYTES]
    n_characters = len(sample) / 2
    enough_zeros = n_characters / 3
    if sample[0::2].count(0) > enough_zeros:
        return "utf-16-be"
    if sample[1::2].count(0) > enough_zeros:
        return "utf-16-le"
    return None


def _refuse_damaged_utf8(content: bytes) -> None:
    """Refuse bytes that fail as UTF-8 only here and there, since any code page would garble the rest of them."""
    readable = content.decode("utf-8", "replace")
    n_decoded = len(re.findall(rf"[^\x00-\x7f{_UNDECODABLE}]", readable))
    n_undecodable = readable.count(_UNDECODABLE)
    # By chance, some pairs of bytes in a Chinese or Japanese code page are UTF-8 too, so a clear majority is needed.
    if n_decoded > 2 * n_undecodable:
        up_to_the_stray_byte = readable[: readable.index(_UNDECODABLE) + 1]
        row = len(up_to_the_stray_byte.splitlines())
        raise InputError(
            f"The file is UTF-8 but for a stray byte in row {row}. Mend it, or name the encoding with encoding=."
        )


def _is_western(content: bytes) -> bool:
    """Whether bytes read as a Western European language in Windows-1252."""
    if not _decodes(content, "cp1252"):
        return False
    sample = _lines_beyond_ascii(content).decode("cp1252")
    runs = re.findall(r"[^\x00-\x7f]+", sample)
    n_foreign_runs = sum(not _WESTERN_RUN.fullmatch(run) for run in runs)
    return n_foreign_runs <= _MOST_FOREIGN_RUNS * len(runs)


def _guessed_code_page(content: bytes) -> str:
    """Return the likeliest code page that can decode the whole file."""
    from charset_normalizer import from_bytes

    sample = _lines_beyond_ascii(content)
    is_japanese = _decodes(content, "cp932") and _KANA.search(sample.decode("cp932"))
    if is_japanese:
        return "cp932"
    guesses = [guess.encoding for guess in from_bytes(sample, cp_isolation=_CODE_PAGES)]
    for encoding in (*guesses, "cp1252"):
        if _decodes(content, encoding):
            return encoding
    raise InputError("The file's encoding could not be told. Name it with encoding=, or save the file as UTF-8.")


def _lines_beyond_ascii(content: bytes) -> bytes:
    """Return the first whole lines that are not ASCII, wherever in the file they are. No character is cut in two."""
    lines = (line for line in content.splitlines() if not line.isascii())
    return b"\n".join(islice(lines, _SAMPLE_LINES))


def _decodes(content: bytes, encoding: str) -> bool:
    try:
        content.decode(encoding)
    except UnicodeError:
        return False
    return True
