"""What an analysis has to tell its user, as records."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class Finding:
    """`code` names its kind, and `channel` is the label of the channel that it is about, if any.

    A "warning" says that a number may be wrong, and a "caveat" that one must be read differently.
    Both travel with figures and exported files. A "note" is for information.
    """

    code: str
    severity: Literal["warning", "caveat", "note"]
    channel: str | None
    text: str

    def __str__(self) -> str:
        return f"WARNING: {self.text}" if self.severity == "warning" else self.text


def warning(code: str, text: str, channel: str | None = None) -> Finding:
    return Finding(code, "warning", channel, text)


def caveat(code: str, text: str, channel: str | None = None) -> Finding:
    return Finding(code, "caveat", channel, text)


def note(code: str, text: str, channel: str | None = None) -> Finding:
    return Finding(code, "note", channel, text)


def as_consequence(finding: Finding, *, still_warns: bool) -> Finding:
    """A warning that an earlier one may explain: a note, unless it `still_warns`."""
    if finding.severity != "warning":
        return finding
    kind, start = (warning, "perhaps") if still_warns else (note, "Perhaps")
    return kind(finding.code, f"{start} for the reason above, {finding.text}", finding.channel)


def once_each(findings: Iterable[Finding]) -> list[Finding]:
    """The first of each kind about each channel, since T, E and B often show the same fault."""
    first: dict[tuple[str, str, str], Finding] = {}
    for each in findings:
        first.setdefault((each.code, each.severity, each.channel or each.text), each)
    return list(first.values())


def travelling(findings: Iterable[Finding]) -> list[str]:
    """The sentences that go with figures and exported files."""
    return [str(each) for each in findings if each.severity != "note"]


def count_warnings(findings: Iterable[Finding]) -> int:
    return sum(each.severity == "warning" for each in findings)
