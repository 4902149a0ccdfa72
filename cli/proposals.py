"""Proposed settings in words, for the terminal and for the config file."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

from ..errors import listing
from .toml_text import one_line, toml, toml_key

if TYPE_CHECKING:
    from ..models.normal.proposals import Proposal, Proposals

_MEANINGS = {
    "running": "Rows in which the machine stands still are neither learnt nor scored.",
    "cycle": "The machine works in short cycles, so set `cycle`, not `running`: idle time stays "
    "watched.",
    "conditions": "Conditions say what the other sensors should read, and are never blamed.",
    "components": "A component has one alarm at a time.",
    "margins": "An example: a temperature alarms only when it is over 3 degrees warmer than "
    "expected.",
}
_ANGLES = (
    "Angles need no setting. They are not watched unless named in `conditions`, where they go in "
    "as sine and cosine."
)


def proposal_lines(proposals: "Proposals", remark: str, setting: str) -> list[str]:
    """Write a paragraph for each proposal, with these prefixes before its remarks and its TOML."""
    lines = []
    for remarks, assignments in _paragraphs(proposals):
        lines += ["", *(remark + one_line(text) for text in remarks)]
        lines += [setting + text for text in assignments]
    return lines


def _paragraphs(proposals: "Proposals") -> Iterator[tuple[list[str], list[str]]]:
    for key, proposal in proposals.settings.items():
        remarks = [_MEANINGS[key], *_reasons(proposal.evidence)]
        if key == "conditions" and proposals.drivers:
            remarks.append(
                f"Still watched while `conditions` is not set: {listing(proposals.drivers)}. A "
                "sensor that you name here is no longer watched."
            )
        yield remarks, _assignments(key, proposal)
    if proposals.angles:
        yield [_ANGLES, *_reasons(proposals.angles)], []
    if proposals.notes:
        yield proposals.notes, []


def _reasons(evidence: dict[str, str]) -> list[str]:
    return [f"- {name!r}: {why}." for name, why in evidence.items()]


def _assignments(key: str, proposal: "Proposal") -> list[str]:
    """Write a proposal as TOML. Each component has its own line, so that it can be taken alone."""
    if key == "components":
        return [f"{key}.{toml_key(name)} = {toml(names)}" for name, names in proposal.value.items()]
    return [f"{key} = {toml(proposal.value)}"]
