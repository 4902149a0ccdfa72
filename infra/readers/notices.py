"""What the readers tell the user, with a kind for the code that must tell notices apart."""

from collections.abc import Iterable
from enum import Enum, auto
from typing import Self


class NoticeKind(Enum):
    REMARK = auto()
    """Anything else that the user should hear of."""

    SET_ASIDE = auto()
    """Rows or files were not read."""

    NEW_COLUMNS = auto()
    """Columns that the asset's first file did not have were left out."""

    LOST_COLUMNS = auto()
    """Sensors of the asset's first file are absent."""


SET_ASIDE = NoticeKind.SET_ASIDE
NEW_COLUMNS = NoticeKind.NEW_COLUMNS
LOST_COLUMNS = NoticeKind.LOST_COLUMNS


class Notice(str):
    """A sentence with a kind. It is shown, compared and stored as the sentence alone.

    >>> notice = Notice("Set aside 2 rows.", SET_ASIDE)
    >>> notice, has_kind(notice, SET_ASIDE), has_kind("Set aside 2 rows.", SET_ASIDE)
    ('Set aside 2 rows.', True, False)
    """

    kind: NoticeKind

    def __new__(cls, sentence: str, kind: NoticeKind = NoticeKind.REMARK) -> Self:
        notice = super().__new__(cls, sentence)
        notice.kind = kind
        return notice


def has_kind(notice: str, kind: NoticeKind) -> bool:
    """Say whether a notice is of this kind. A plain string is of none."""
    return isinstance(notice, Notice) and notice.kind is kind


def plain_notices(notices: Iterable[str]) -> list[str]:
    """Drop the kinds, for a data frame that a user may store in any format."""
    return [str(notice) for notice in notices]
