"""Which legacy code page a text is in, judged by the words that each makes of it."""

import re

from wealth.data import words

_LATIN = re.compile(r"(?=.*[A-Za-z])(?!.*[^\x00-\x7f]{4})[A-Za-zÀ-ÖØ-öø-žºª]+|[€£¥°]+")
_HAN = re.compile(r"[A-Za-z一-鿿]+")
# What a word looks like in each page. A tie goes to the earlier.
_PAGES = {
    **dict.fromkeys(("cp1252", "cp1250", "cp1254"), _LATIN),
    "cp1251": re.compile(r"[А-ЯЁ]?[а-яё]+|[А-ЯЁ]+"),
    "cp1253": re.compile(r"[Ά-Ω]?[ά-ία-ώ]+|[Α-Ω]+"),
    "cp949": re.compile(r"[A-Za-z가-힣]+"),
    "gb18030": _HAN,
    "cp932": re.compile(r"[A-Za-zぁ-ヿ一-鿿]+"),
    "cp950": _HAN,
    "cp1256": re.compile(r"[\u0621-\u0652]+"),
    "cp1255": re.compile(r"[\u05d0-\u05ea]+"),
    "cp874": re.compile(r"[\u0e01-\u0e4e]+"),
    "cp850": _LATIN,
    "cp866": re.compile(r"[А-ЯЁ]?[а-яё]+|[А-ЯЁ]+"),
    "mac-roman": _LATIN,
}
# These pages make a letter of nearly any two bytes; their older subsets hold the letters in daily use.
_EVERYDAY = {"cp949": "iso2022_kr", "gb18030": "gb2312"}
_FOREIGN_WORD = re.compile(r"[A-Za-z]{0,30}[^\x00-\x7f][^\x00-\x40\x5b-\x60\x7b-\x7f]{0,60}")
_FEWEST_KNOWN_BYTES = 4  # fewer may match by chance


def ranked_pages(sample: bytes) -> list[tuple[str, bool]]:
    """The pages, likeliest first, and for each whether it spells a known label or month."""
    scores = {page: _score(foreign_words(sample.decode(page, "replace")), page) for page in _PAGES}
    return [(page, scores[page][0] > 0) for page in sorted(_PAGES, key=scores.__getitem__, reverse=True)]


def foreign_words(text: str) -> list[str]:
    """The distinct words that are not plain ASCII."""
    return list(dict.fromkeys(_FOREIGN_WORD.findall(text.replace("\xa0", " "))))


def _score(found: list[str], page: str) -> tuple[int, float]:
    known = sum(len(word.encode()) for word in found if _is_known(word))
    plausible = [bool(_PAGES[page].fullmatch(word)) and _is_everyday(word, page) for word in found]
    return known * (known >= _FEWEST_KNOWN_BYTES), sum(plausible) / len(found) if found else 1.0


def _is_known(word: str) -> bool:
    parts = words.words_of(word)
    return "\ufffd" not in word and bool(parts) and words.KNOWN.issuperset(parts)


def _is_everyday(word: str, page: str) -> bool:
    return b"?" not in word.encode(_EVERYDAY.get(page, page), "replace")
