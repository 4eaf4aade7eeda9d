"""What a run did, for people: a line a frame while the capture is short, and totals by SID and verdict."""

from collections import Counter
from collections.abc import Iterator, Sequence
from ipaddress import IPv6Address
from operator import attrgetter

from csid_model import Action, Node, Verdict
from csid_model.files.printing import columns, mark
from csid_model.node.layout import active_bits
from csid_model.node.lookup import PrefixTable
from csid_sim.capture import Batch
from csid_sim.capture.headers import dissect

__all__ = ["SHORT_CAPTURE", "Summary", "describe"]

SHORT_CAPTURE = 200
"""The most frames that are listed one by one."""

_NONE = "-"


def describe(verdict: Verdict) -> str:
    """A verdict in a few words, such as "forward, table 100". The prefix that matched first is left to the caller."""
    words = [f"{verdict.action}: {verdict.reason}" if verdict.reason else str(verdict.action)]
    if icmp := verdict.icmp:
        words[0] += f": {icmp.name}"
        words += [] if icmp.pointer is None else [f"pointer {icmp.pointer}"]
        words += [] if icmp.mtu is None else [f"MTU {icmp.mtu}"]
    words += [] if verdict.list is None else [f"list {verdict.list}"]
    words += [] if verdict.route is None or verdict.sid is None else [f"route {verdict.route}"]
    words += [] if verdict.table is None else [f"table {verdict.table}"]
    words += [] if verdict.adjacency is None else [f"adjacency {verdict.adjacency}"]
    return ", ".join(words + [f"{name}={value}" for name, value in (verdict.arguments or {}).items()])


class Summary:
    """Takes a run batch by batch, in memory that does not grow with it. `node` says which bits are a SID's C-SID."""

    def __init__(self, node: Node | None = None) -> None:
        self.frames = 0
        self._sids = PrefixTable((sid.prefix, sid) for sid in (node.sids if node else ()))
        self.skipped: Counter[str] = Counter()
        self._rows: list[tuple[int, tuple[str, ...]]] = []
        self._totals: Counter[tuple[str, str]] = Counter()

    def add(self, batch: Batch, verdicts: Sequence[Verdict]) -> None:
        self.frames += len(verdicts)
        self.skipped.update(skipped.reason for skipped in batch.skipped)
        # A prefix is slow to hash, so a batch is counted by the prefix's identity.
        sids = [verdict.route if verdict.sid is None else verdict.sid for verdict in verdicts]
        identities = list(map(id, sids))
        by_identity = dict(zip(identities, sids, strict=True))
        kinds = zip(identities, map(attrgetter("action", "reason"), verdicts), strict=True)
        for (identity, (action, reason)), count in Counter(kinds).items():
            self._totals[str(by_identity[identity] or _NONE), f"{action}: {reason}" if reason else action] += count
        if self.frames + self.skipped.total() > SHORT_CAPTURE:
            self._rows.clear()
            return
        self._rows += [(n, self._row(frame, verdict)) for (n, _, frame), verdict in zip(batch, verdicts, strict=True)]
        self._rows += [(skipped.n, (*[_NONE] * 3, f"skipped: {skipped.reason}")) for skipped in batch.skipped]

    @property
    def matched(self) -> bool:
        """Whether any frame so far met a SID, a route or a policy."""
        return any(action != Action.PASS for _, action in self._totals)

    def lines(self) -> Iterator[str]:
        if self._rows:
            rows = [(str(n), *row) for n, row in sorted(self._rows)]
            yield from _table([("frame", "DA before", "DA after", "SL", "verdict"), *rows])
        totals = [(f"{count:,}", *kind) for kind, count in sorted(self._totals.items())]
        totals += [(f"{count:,}", _NONE, f"skipped: {reason}") for reason, count in self.skipped.items()]
        if totals:
            yield from _table([("frames", "SID", "verdict"), *totals])

    def _row(self, received: bytes, verdict: Verdict) -> tuple[str, ...]:
        (old_address, old_left), (new_address, new_left) = _position(received), _position(verdict.frame or b"")
        segments_left = old_left if old_left == new_left or verdict.frame is None else f"{old_left} -> {new_left}"
        if verdict.action is not Action.PASS and ":" in old_address:
            old_address = self._marked(IPv6Address(old_address), verdict)
        return old_address, new_address, segments_left, describe(verdict)

    def _marked(self, address: IPv6Address, verdict: Verdict) -> str:
        """Brackets go round the active C-SID, or round the prefix of a route or a policy. A /128 needs none."""
        sid, prefix = self._sids.match(int(address)), verdict.sid or verdict.route
        length = prefix.prefixlen if prefix and address in prefix else 0
        # The verdict names the last SID of several passes, and a route may be longer than any SID.
        start, end = active_bits(sid) if sid and length <= sid.prefix.prefixlen else (0, length)
        return mark(address, start, end) if 0 < end - start < 128 else str(address)


def _position(frame: bytes) -> tuple[str, str]:
    """The outermost Destination Address, and Segments Left."""
    headers = dissect(frame)
    address = headers.get("IPv6", headers.get("IPv4", {})).get("Destination Address", _NONE)
    return address, headers.get("SRH", {}).get("Segments Left", _NONE)


def _table(rows: Sequence[Sequence[str]]) -> Iterator[str]:
    """Aligned columns, the first of them numbers, and an empty line."""
    width = max(len(number) for number, *_ in rows)
    yield from columns([(number.rjust(width), *cells) for number, *cells in rows]).split("\n")
