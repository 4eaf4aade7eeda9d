"""The findings as text, for people."""

import textwrap
from collections import Counter
from collections.abc import Iterator, Sequence
from ipaddress import IPv6Address

from csid_model import Node
from csid_model.files.printing import columns, mark
from csid_sim.inspect.guess import USUAL
from csid_sim.inspect.paths import Findings, Path, Segment, find_paths
from csid_sim.inspect.survey import Survey

_WIDTH = 100
_MOST_DESTINATIONS = 8
_MOST_PREFIXES = 3


def describe_paths(findings: Findings, most: int | None = None) -> Iterator[str]:
    """Lines on the `most` busiest paths, and on the formats in which they were read."""
    survey, paths, _ = findings
    packets = _counted(sum(path.packets for path in paths), "SRv6 packet")
    yield f"{_counted(survey.frames, 'frame')}, with {'at least ' * bool(survey.unkept)}" + (
        f"{packets} on {_counted(len(paths), 'path')}." if paths else "no SRv6 packet."
    )
    for number, path in enumerate(shown := paths[:most], 1):
        yield ""
        yield from _path(number, path)
    if rest := paths[len(shown) :]:
        yield ""
        more = _counted(sum(path.packets for path in rest), "packet")
        yield f"Not shown: {more} on {_counted(len(rest), 'more path')}. --paths 0 shows all."
    if shown:
        yield ""
        yield from _formats(
            [segment for path in shown for segment in (*path.segments, *(s.active for s in path.stops))]
        )
    elif findings.others:
        yield from _other_destinations(findings.others)
        yield "A packet to a container may look like any other: --format fcbb:bb00::/32=32/16 names a block."
    for note in _notes(findings, shown):
        yield from textwrap.wrap(note, _WIDTH)


def describe_unmatched(survey: Survey, node: Node) -> Iterator[str]:
    """Lines on what a node has, and on where the packets went of which it matched none."""
    prefixes = [str(owner.prefix) for owners in (node.sids, node.routes, node.policies) for owner in owners]
    more = f" and {len(prefixes) - _MOST_PREFIXES:,} more" * (len(prefixes) > _MOST_PREFIXES)
    yield f"The node has {', '.join(prefixes[:_MOST_PREFIXES]) or 'no prefix'}{more}."
    findings, destinations = find_paths(survey), Counter[str]()
    for path in findings.paths:
        inside = f", inside {path.sighting.within}" if path.sighting.within else ""
        for stop, packets in path.stops.items():
            destinations[_marked(stop.active) + inside] += packets
    if destinations:
        yield from _busiest("SRv6 destination", destinations)
        if any(path.sighting.within for path in findings.paths):
            yield "A node reads only a frame's outermost IP header, directly behind Ethernet and its tags."
        if survey.cut:
            yield "Frames that the snap length has cut are listed here, but not run."
        yield "`csid inspect` lists the capture's paths, and can write a node for them."
    elif findings.others:
        yield from _other_destinations(findings.others)
        yield "None of these looks like SRv6."
    else:
        yield "The capture holds no IPv6."


def _other_destinations(others: Counter[int]) -> Iterator[str]:
    return _busiest("IPv6 destination", Counter({str(IPv6Address(address)): n for address, n in others.items()}))


def _busiest(heading: str, counts: Counter[str]) -> Iterator[str]:
    rows = counts.most_common(_MOST_DESTINATIONS)
    if rest := len(counts) - len(rows):
        rows.append((_counted(rest, "other"), counts.total() - sum(count for _, count in rows)))
    yield from ("", f"packets  {heading}", *(f"{count:7,}  {name}" for name, count in rows), "")


def _path(number: int, path: Path) -> Iterator[str]:
    srh, within, [(source, _)] = path.sighting.srh, path.sighting.within, path.sources.most_common(1)
    others = f" and {_counted(len(path.sources) - 1, 'other')}" * (len(path.sources) > 1)
    form = "no SRH" if srh is None else "a reduced SRH" if srh.left >= len(srh.elements) > 0 else "an SRH"
    facts = [
        f"Path {number}: {_counted(path.packets, 'packet')} from {IPv6Address(source)}{others}",
        f"carrying {' and '.join(name for name, _ in path.carries.most_common())}",
        f"with {form}" + (f" ({srh.flaw})" if srh and srh.flaw else ""),
        *([f"inside {within}"] if within else []),
    ]
    yield from textwrap.wrap(", ".join(facts), _WIDTH, subsequent_indent="    ")
    rows = [("segment", str(IPv6Address(segment.address)), _csids(segment)) for segment in path.segments]
    for stop, packets in sorted(path.stops.items(), key=lambda item: -(item[0].left or 0)):
        left = "" if stop.left is None else f"Segments Left {stop.left}"
        rows.append((f"{packets:,} to", _marked(stop.active), left))
    yield from (f"  {line}" for line in columns([(first.rjust(9), *rest) for first, *rest in rows]).splitlines())
    n, inner = path.first
    yield f"      first  frame {n}" + (f", from {inner}" if inner else "")


def _csids(segment: Segment) -> str:
    """Each C-SID as it would be written in an address."""
    if not segment.format:
        return "whole SID"
    starts = range((segment.format.csid_len - 1) // 16 * 16, -1, -16)
    written = (":".join(f"{csid >> start & 0xFFFF:x}" for start in starts) for csid in segment.csids)
    return " ".join(["C-SIDs" if segment.csids[1:] else "C-SID", *written])


def _marked(active: Segment) -> str:
    address, form = IPv6Address(active.address), active.format
    return mark(address, form.block_len, form.end) if form else str(address)


def _formats(segments: Sequence[Segment]) -> Iterator[str]:
    blocks = dict.fromkeys(segment.block for segment in segments if segment.block)
    if blocks:
        rows = [(str(block.prefix), str(block.format), block.reason) for block in blocks]
        yield from (*columns([("block", "format", "how it is known"), *rows]).splitlines(), "")
    if whole := [segment.address for segment in segments if not segment.block]:
        text = f"{'Other addresses' if blocks else 'The addresses'} are taken as whole SIDs."
        if fitting := next((address for address in whole if not address & 0xFFFF and USUAL.csids(address)[1:]), None):
            text += f" {IPv6Address(fitting)} could also be uSIDs, of the format 32/16."
        yield from textwrap.wrap(text, _WIDTH)
    if whole or any(block.reason != "stated" for block in blocks):
        yield "To state a format: --format 48/16, --format replace-csid:48/32 or --format none."


def _notes(findings: Findings, shown: Sequence[Path]) -> Iterator[str]:
    survey = findings.survey
    if any(path.sighting.srh is None and not path.segments[0].block for path in shown):
        yield "A whole SID without an SRH looks the same as the end of a plain IPv6 tunnel."
    if survey.cut:
        yield f"The snap length cut {_counted(survey.cut, 'frame')}, whose headers were read as far as they go."
    for count, kind in ((survey.unkept, "tunnelled"), (survey.unkept_plain, "plain IPv6")):
        if count:
            yield f"Left out: {_counted(count, f'{kind} packet')}, with more different addresses than are kept."


def _counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
