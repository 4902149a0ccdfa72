"""Reads the quality marks that historians put beside their readings."""

import re

import numpy as np

from ....models.headers import fold
from ..account import Account, quote
from ..cells import Column, Mask, distinct, is_text, sample
from ..state_words import OFF, ON, is_state

_GOOD = re.compile(r"good.*|ok|valid|gut|bon|bueno|bom|buono|normal")
_BAD = re.compile(r"bad|uncertain|not(good|ok|valid)|questionable|suspect|schlecht|mauvais")
_DOUBTING = re.compile(r"questionable|bad|invalid|error")


def is_quality(name: str, column: Column) -> bool:
    """Say whether a column beside the sensors grades them, and is not a machine's own status."""
    named = "qual" in name.lower()
    coded = named or bool(re.search(r"(?i)status|[\W_]q$", name))
    if not coded and not is_text(column):
        return False
    texts = sample(column, 50)
    if coded and texts and all(_is_byte(text) for text in texts):
        return texts.count("192") > len(texts) / 2
    good = [text for text in texts if _GOOD.fullmatch(fold(text))]
    graded = len(good) + sum(map(is_state, texts)) >= 0.9 * len(texts)
    return bool(good) and graded and (named or fold(good[0]).startswith("good"))


def _is_byte(text: str) -> bool:
    return bool(re.fullmatch(r"\d{1,10}", text)) and int(text) < 256


def bad_rows(name: str, column: Column, account: Account) -> Mask:
    """Mark the rows whose quality is not good."""
    marks, codes = distinct(column)
    usual = account.like.get("good", {}).get(name)
    if usual is None:
        usual = _good_code(name, marks, np.bincount(codes).tolist())
    account.dialect["good"] = {**account.dialect.get("good", {}), name: usual}
    good = [_is_good(mark, usual) for mark in marks]
    meaning = f", where {quote(usual)} is good" if usual else ""
    account.guess(f"{name!r} gives the quality of readings{meaning} (--quality-column).")
    return ~np.array(good, dtype=bool)[codes]


def _good_code(name: str, marks: list[str], counts: list[int]) -> str:
    """Find the code for good: 192 in classic OPC, and otherwise the commonest."""
    if "192" in marks:
        return "192"
    coded = {mark: n for mark, n in zip(marks, counts, strict=True) if _is_code(mark)}
    if coded and all(fold(mark) in ON | OFF for mark in coded):
        return "false" if _DOUBTING.search(name.lower()) else "true"
    return max(coded, key=coded.__getitem__, default="")


def _is_code(mark: str) -> bool:
    return bool(re.fullmatch(r"-?\d+(\.0)?|0x[\da-fA-F]+|[A-Za-z]", mark)) or fold(mark) in ON | OFF


def _is_good(mark: str, usual: str) -> bool:
    if not mark or _GOOD.fullmatch(fold(mark)):
        return True
    if usual in ("true", "false"):
        return (fold(mark) in ON or mark == "1") == (usual == "true")
    if usual == "192" and re.fullmatch(r"\d{1,10}", mark):
        return int(mark) & 0xC0 == 0xC0
    if _is_code(mark):
        return mark == usual or not usual
    return not is_state(mark) and not _BAD.match(fold(mark))
