"""From the bytes of a text file to its text."""

from __future__ import annotations

import codecs
import re

from corvec._files.messages import quoted
from corvec._files.options import ReadOptions

KINDS = "corvec reads CSV, TSV, Parquet, xlsx, npy, h5ad and Matrix Market files"
START_BYTES = 512  # a tar archive's header, which is the most that tells a file's kind
_SAMPLE_BYTES = 4096  # enough to reach the digits under a long header
# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_MARKS = {
    "utf-32": (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE),
    "utf-16": (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE),
    "utf-8": (codecs.BOM_UTF8,),
}
_ACCENTED_WORD = re.compile(r"[A-Za-z]{0,40}[^\x00-\x7f][^\s,;|\"]*")
# Western words have isolated accents. Other scripts, misread as cp1252, have runs of them, or
# signs in the middle of a word.
_NOT_WESTERN = re.compile(r"[^\x00-\x7f\xa0]{3}|\ufffd|[A-Za-z][ƒ„†‡ˆ‰‹˜›¡£¤¥¦§¨¬¯³¹¼½¾¿][a-z]")


def decode(content: bytes, options: ReadOptions) -> str:
    """Return the text, with "\\n" for every line end."""
    encoding = options.encoding or marked_encoding(content)
    try:
        text = content.decode(encoding or "utf-8")
    except LookupError:
        raise ValueError(f"--encoding {encoding!r} is unknown; try utf-8 or cp1252") from None
    except UnicodeDecodeError as error:
        if encoding is not None:
            line = content[: error.start].decode(encoding, "replace").count("\n") + 1
            raise ValueError(
                f"line {line} is not valid {encoding}; name the file's encoding with --encoding"
            ) from None
        text = _decode_code_page(content, error.start, options)
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise ValueError(f"line {line} has a zero byte, so it is damaged or not a table: {KINDS}")
    # Files joined end to end have a byte-order mark each, and DOS ended files with Ctrl-Z.
    return text.replace("\ufeff", "").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")


def marked_encoding(content: bytes) -> str | None:
    """Return the encoding that the first bytes show, if they do."""
    for encoding, marks in _MARKS.items():
        if content.startswith(marks):
            return encoding
    # Without a mark, UTF-16 shows in the zero half of each digit and separator.
    start = content[:_SAMPLE_BYTES]
    even, odd = start[0::2].count(0), start[1::2].count(0)
    if max(even, odd) > max(len(start) / 4, 10 * min(even, odd)):
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _decode_code_page(content: bytes, first_misfit: int, options: ReadOptions) -> str:
    """A code page leaves no mark, so accept the commonest only if it gives plausible words."""
    text = content.decode("cp1252", "replace")
    if "\0" in text:
        return text
    partly_utf8 = not content.decode("utf-8", "ignore").isascii()
    if partly_utf8 or _NOT_WESTERN.search(text):
        line = text.count("\n", 0, first_misfit) + 1
        raise ValueError(
            f"line {line} is not UTF-8, and the file names no code page; correct the line, or give "
            "one with --encoding (cp1252 Western, cp1250 Central European, cp1251 Cyrillic, "
            "cp932 Japanese, gbk Chinese)"
        )
    if word := _ACCENTED_WORD.search(text):
        options.tell(
            f"the file is not UTF-8; read as Windows-1252, which gives {quoted(word[0])} "
            "(--encoding names another)"
        )
    return text
