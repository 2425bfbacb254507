"""Detection of a text file's encoding."""

import codecs
import re

STRAY_BYTES = "windagent.stray_bytes"
"""An `errors` handler for decoding. It reads bytes that do not fit the encoding as cp1252."""

CODE_PAGES = ("cp1252", "gb18030", "cp1250", "cp1251", "cp1254", "cp932", "cp949", "cp950")

_LAST_EVERYDAY_LEAD = 0x98  # in Shift-JIS: the first byte of kana and of the common kanji

_ENCODINGS_BY_MARK = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}


def _read_stray_bytes(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error(STRAY_BYTES, _read_stray_bytes)


def guess_encoding(start: bytes) -> str:
    """The encoding of a file, from its first bytes. Only a code page is a true guess."""
    for mark, encoding in _ENCODINGS_BY_MARK.items():
        if start.startswith(mark):
            return encoding
    for encoding, high_bytes in (("utf-16-le", start[1:400:2]), ("utf-16-be", start[:400:2])):
        if 2 * high_bytes.count(0) > len(high_bytes):
            return encoding
    if start.isascii():
        return "utf-8"
    fitting, stray = _fit(start, "utf-8")
    if len(fitting) >= stray:
        return "utf-8"
    if _is_japanese(start):
        return "cp932"
    # Western words have an accent here and there; other scripts fill whole words with high bytes.
    high_count = len(re.findall(rb"[\x80-\xff]", start))
    among_letters = re.findall(rb"(?<=[A-Za-z])[\x80-\xff]{2}(?=[a-z])", start)
    in_words = b"".join(re.findall(rb"[\x80-\xff]{2,}", start))
    if 2 * (len(in_words) - len(b"".join(among_letters))) <= high_count:
        return "cp1252"
    if _fit(start, "gb18030")[1] <= 1:  # the last character may be cut in two
        return "gb18030"
    from charset_normalizer import from_bytes

    best = from_bytes(start, cp_isolation=list(CODE_PAGES)).best()
    return best.encoding if best else "cp1252"


def _is_japanese(content: bytes) -> bool:
    """Shift-JIS is valid GB18030 too, but its everyday characters are rare ones there."""
    characters, stray = _fit(content, "cp932")
    words = re.findall(r"[^\x00-\x7f]{2,}", content.decode("cp932", "ignore"))
    everyday = sum(c.encode("cp932", "replace")[0] <= _LAST_EVERYDAY_LEAD for c in "".join(words))
    return stray <= 1 and 3 * everyday > 2 * len(characters)


def _fit(content: bytes, encoding: str) -> tuple[list[str], int]:
    """The characters beyond ASCII that an encoding finds, and how often it fails."""
    text = content.decode(encoding, "replace")
    return re.findall(r"[^\x00-\x7f\ufffd]", text), text.count("\ufffd")
