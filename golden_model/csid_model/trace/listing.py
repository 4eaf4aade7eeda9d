"""A trace as text: a line a hop, with the active C-SID in brackets."""

from ipaddress import IPv6Address

from ..files.printing import columns, mark
from ..verdict import Reason
from .hops import Hop, Trace

__all__ = ["format_trace"]


def format_trace(trace: Trace) -> str:
    """The hops as a table."""
    rows = [("hop", "node", "behavior", "destination", "SL", "HL", "result")]
    for number, hop in enumerate(trace.hops, 1):
        left = "-" if hop.segments_left is None else str(hop.segments_left)
        marked = mark(IPv6Address(hop.destination), *hop.active) if hop.sid else str(hop.destination)
        rows.append((str(number), hop.node, behavior(hop), marked, left, str(hop.hop_limit), result(hop)))
    return columns(rows)


def behavior(hop: Hop) -> str:
    if hop.sid is None:
        return "route" if hop.policy is None else "H.Encaps.Red" if hop.policy.reduced else "H.Encaps"
    return f"{hop.sid.behavior} {hop.sid.flavor or ''}".rstrip()


def result(hop: Hop) -> str:
    verdict = hop.verdict
    parts = [
        verdict.action,
        not (verdict.reason is Reason.ROUTE and verdict.route) and verdict.reason,
        verdict.icmp and verdict.icmp.name,
        hop.change,
        verdict.list is not None and f"list {verdict.list}",
        verdict.route and f"route {verdict.route}",
        verdict.table is not None and f"table {verdict.table}",
        verdict.adjacency is not None and f"adjacency {verdict.adjacency}",
        *(f"{name} = {value}" for name, value in (verdict.arguments or {}).items()),
    ]
    return ", ".join(part for part in parts if part)
