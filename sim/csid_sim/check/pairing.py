"""Finds, for each frame that went into a device, the frame that came out.

The captures may start at different times, be reordered and hold other traffic, so frames are paired by content. A
round of pairing gives every frame a key, and pairs frames with equal keys in their order. The first rounds ask for
exactly what the model says; each later one takes the frames left over, and asks for less. The frames wait in a
temporary database on disk, so memory does not grow with the captures.

Where one capture holds both sides, each frame is either one that went in or a later one that came out.
"""

import sqlite3
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from itertools import groupby
from operator import itemgetter
from typing import Any, NamedTuple

from csid_model import Action, Icmp
from csid_sim.capture import Packet
from csid_sim.capture.headers import PAYLOAD, dissect, locate_network_header
from csid_sim.check.allowances import essence, routed
from csid_sim.check.scratch import digest, scratch_database

__all__ = ["Sent", "icmp_error", "pair"]

_ICMPV6 = 58
_QUOTED_BYTES = 1280 - 48
_TELLING_DIGITS = 16
"""A payload shorter than this, in hex, does not tell one packet from another."""


class Sent(NamedTuple):
    """A frame that went in, with the model's action on it, and the frame that the model gives (else the same).

    `is_owned` says that a SID or a policy took it. What only a route takes may as well be a frame that came out.
    """

    n: int
    action: str
    received: bytes
    expected: bytes
    is_owned: bool


def icmp_error(frame: bytes) -> tuple[Icmp, bytes] | None:
    """If the frame is an ICMPv6 error: which, and the packet that it quotes, as a frame."""
    at = locate_network_header(frame)
    packet = essence(frame)[at:]
    if frame[at - 2 : at] != b"\x86\xdd" or len(packet) < 88 or packet[6] != _ICMPV6 or packet[40] >= 128:
        return None
    kind, number = packet[40], int.from_bytes(packet[44:48])
    icmp = Icmp(kind, packet[41], number if kind == 4 else None, number if kind == 2 else None)
    return icmp, bytes(12) + b"\x86\xdd" + packet[48:]


_Key = Callable[[bytes], object]
"""Equal keys make a pair. A frame whose key is None sits the round out."""


def _packet(frame: bytes) -> bytes:
    return essence(frame)[locate_network_header(frame) :][:_QUOTED_BYTES]


def _marks(*names: str) -> _Key:
    """A key of the parts that outlast a wrong rewrite."""

    def key(frame: bytes) -> object:
        headers = dissect(essence(frame))
        packets = [fields for fields in headers.values() if "Source Address" in fields]
        if not packets:
            return headers[PAYLOAD][""] if names == ("payload",) else None
        payload = headers[PAYLOAD][""]
        marks = {
            "next": packets[0]["Destination Address"],
            "source": packets[-1]["Source Address"],
            "destination": packets[-1]["Destination Address"],
            "payload": payload,
            "start": payload[: 2 * _TELLING_DIGITS],
            "ports": payload[:8],
            "size": len(payload),
        }
        if names == ("payload",):
            return payload if len(payload) >= _TELLING_DIGITS else None
        return [marks[name] for name in names]

    return key


def _tail(frame: bytes) -> bytes | None:
    """For a frame whose headers are so wrong that they no longer lead to its payload."""
    tail = frame.rstrip(b"\0")[-8:]
    return tail if len(set(tail)) > 4 else None


def _quoted(key: _Key) -> _Key:
    return lambda frame: key(error[1]) if (error := icmp_error(frame)) else None


def _unquoted(key: _Key) -> _Key:
    return lambda frame: None if icmp_error(frame) else key(frame)


class _Round(NamedTuple):
    actions: tuple[Action, ...]
    column: str
    sent_key: _Key
    seen_key: _Key
    echoes: bool = False
    """Whether to take frames that look as they went in. OUT may hold both directions, so those come last."""


_UNTOUCHED = _Round(
    (Action.FORWARD, Action.ERROR, Action.LOCAL, Action.DROP), "received", essence, essence, echoes=True
)


def _rounds() -> Iterator[_Round]:
    forward, stays = (Action.FORWARD,), (Action.ERROR, Action.LOCAL, Action.DROP)
    for actions in (forward, (Action.PASS, *stays)):
        yield _Round(actions, "expected", essence, essence, echoes=True)
    for actions in (forward, (Action.PASS,)):
        yield _Round(actions, "expected", lambda frame: (after := routed(frame)) and essence(after), essence, True)
    yield _Round((*stays, *forward), "received", _packet, _quoted(_packet))
    # Linux quotes the packet as it rewrote it.
    yield _Round(stays, "received", _marks("source", "start"), _quoted(_marks("source", "start")))
    outlasting = [("next", "source", "destination"), ("source", "destination"), ("next", "source"), ("source",), ()]
    for key in (*(_marks(*names, "payload") for names in outlasting), _tail):
        yield _Round(forward, "expected", key, _unquoted(key))
    yield _Round(stays, "received", _marks("source", "payload"), _unquoted(_marks("source", "payload")))
    yield _Round(forward, "received", _marks("source", "start"), _quoted(_marks("source", "start")))
    # The payload itself was damaged.
    for key in (_marks("source", "destination", "ports"), _marks("source", "destination", "size")):
        yield _Round(forward, "expected", key, _unquoted(key))
    yield _UNTOUCHED


_SCHEMA = """
    CREATE TABLE sent (n INTEGER PRIMARY KEY, action TEXT, received BLOB, expected BLOB, is_owned INTEGER);
    CREATE TABLE seen (n INTEGER PRIMARY KEY, frame BLOB);
    CREATE TABLE pairs (sent INTEGER PRIMARY KEY, seen INTEGER UNIQUE);
    CREATE TABLE inputs (key BLOB PRIMARY KEY) WITHOUT ROWID;
    CREATE TABLE keys (side, key, n, hops, size, is_owned);
"""


def pair(sent: Iterable[Sent], seen: Iterable[Packet] | None) -> Iterator[tuple[Sent | None, Packet | None]]:
    """Every sent frame in order, with its partner or None; then None with each seen frame that has no partner.

    Without `seen`, or with a copy of `sent`, the frames that came out are looked for among `sent`.
    """
    with scratch_database(_SCHEMA) as db:
        db.executemany("INSERT INTO sent VALUES (?, ?, ?, ?, ?)", sent)
        if seen is None:
            db.execute("INSERT INTO seen SELECT n, received FROM sent")
        else:
            db.executemany("INSERT INTO seen VALUES (?, ?)", ((packet.n, packet.frame) for packet in seen))
        is_one_capture = seen is None or _is_copy(db)
        for round_ in _rounds() if is_one_capture else ():
            _play_within(db, round_)
        # Two equal captures in which nothing pairs are those of a device that changes nothing.
        if seen is None or db.execute("SELECT 1 FROM pairs").fetchone():
            db.execute("DELETE FROM sent WHERE n IN (SELECT seen FROM pairs)")
            db.execute("DELETE FROM seen WHERE n NOT IN (SELECT seen FROM pairs)")
        else:
            db.create_function("fingerprint", 1, lambda frame: digest(essence(frame)))
            db.execute("INSERT OR IGNORE INTO inputs SELECT fingerprint(received) FROM sent ORDER BY 1")
            for round_ in _rounds():
                _play(db, round_)
        for *row, n, frame in db.execute("""
            SELECT sent.*, seen.* FROM sent
            LEFT JOIN pairs ON pairs.sent = sent.n LEFT JOIN seen ON seen.n = pairs.seen ORDER BY sent.n
        """):
            yield Sent(*row), None if n is None else Packet(n, 0, frame)
        for n, frame in db.execute("SELECT * FROM seen WHERE n NOT IN (SELECT seen FROM pairs)"):
            yield None, Packet(n, 0, frame)


def _is_copy(db: sqlite3.Connection) -> bool:
    [(sent, seen)] = db.execute("SELECT (SELECT count(*) FROM sent), (SELECT count(*) FROM seen)")
    differs = "SELECT 1 FROM sent LEFT JOIN seen USING (n) WHERE frame IS NOT received"
    return sent == seen and not db.execute(differs).fetchone()


def _left_over(round_: _Round) -> str:
    actions = ", ".join(f"'{action}'" for action in round_.actions)
    return f"FROM sent WHERE action IN ({actions}) AND n NOT IN (SELECT sent FROM pairs)"


def _play(db: sqlite3.Connection, round_: _Round) -> None:
    """Pair the k-th leftover sent frame of each key with the k-th leftover seen frame of that key."""
    sent = f"SELECT n, {round_.column} {_left_over(round_)}"
    seen = "SELECT n, frame FROM seen WHERE n NOT IN (SELECT seen FROM pairs)"
    if not round_.echoes:
        seen += " AND fingerprint(frame) NOT IN inputs"
    if not db.execute(sent).fetchone():
        return
    for side, (query, key_of) in enumerate([(sent, round_.sent_key), (seen, round_.seen_key)]):
        keys = ((side, digest(key), n) for n, frame in db.execute(query) if (key := key_of(frame)) is not None)
        db.executemany("INSERT INTO keys (side, key, n) VALUES (?, ?, ?)", keys)
    db.execute("""
        INSERT INTO pairs
        SELECT max(n * (side = 0)), max(n * (side = 1))
        FROM (SELECT *, row_number() OVER (PARTITION BY key, side ORDER BY n) AS k FROM keys)
        GROUP BY key, k HAVING count(*) = 2 ORDER BY 1
    """)
    db.execute("DELETE FROM keys")


def _play_within(db: sqlite3.Connection, round_: _Round) -> None:
    """The same in one capture. Only what is exactly right may come before its cause, as in files that were merged."""
    free = "n NOT IN (SELECT seen FROM pairs)"
    sent = f"SELECT n, {round_.column}, received, is_owned {_left_over(round_)} AND {free}"
    seen = f"SELECT n, received, received, is_owned FROM sent WHERE n NOT IN (SELECT sent FROM pairs) AND {free}"
    if (round_.echoes and round_.actions != (Action.FORWARD,)) or not db.execute(sent).fetchone():
        return
    for side, (query, key_of) in enumerate([(seen, round_.seen_key), (sent, round_.sent_key)]):
        keys = (
            (side, digest(key), n, _hop_limit(received), len(essence(received)), is_owned)
            for n, frame, received, is_owned in db.execute(query)
            if (key := key_of(frame)) is not None
        )
        db.executemany("INSERT INTO keys VALUES (?, ?, ?, ?, ?, ?)", keys)
    for order in ("n, side", "side DESC, n")[: 1 + round_.echoes]:
        for _, rows in groupby(db.execute(f"SELECT * FROM keys ORDER BY key, {order}"), itemgetter(1)):
            _pair_in_turn(db, rows, is_exact=round_.echoes)
    db.execute("DELETE FROM keys")


def _pair_in_turn(db: sqlite3.Connection, rows: Iterable[tuple[Any, ...]], *, is_exact: bool) -> None:
    """A frame that is exactly right takes the latest cause, which leaves the earlier ones to the wrong frames."""
    waiting: deque[tuple[int, int, int, bool]] = deque()
    end = -1 if is_exact else 0
    for is_cause, _, n, hops, size, is_owned in rows:
        if is_cause:
            waiting.append((n, hops, size, is_owned))
            continue
        while waiting and _is_paired(db, waiting[end][0]):
            del waiting[end]
        if waiting and not _is_paired(db, n) and (is_exact or _may_follow(waiting[end], hops, size, is_owned)):
            db.execute("INSERT INTO pairs VALUES (?, ?)", (waiting[end][0], n))


def _is_paired(db: sqlite3.Connection, n: int) -> bool:
    return db.execute("SELECT 1 FROM pairs WHERE sent = ?1 OR seen = ?1", (n,)).fetchone() is not None


def _may_follow(cause: tuple[int, int, int, bool], hops: int, size: int, is_owned: bool) -> bool:
    """Whether a frame with the payload of an earlier one came out for it, and is not another that went in."""
    _, old_hops, old_size, was_owned = cause
    if is_owned:
        return hops < old_hops and size == old_size
    return was_owned or (hops, size) != (old_hops, old_size)


def _hop_limit(frame: bytes) -> int:
    at = locate_network_header(frame)
    return int.from_bytes(frame[at + (7 if frame[at - 2 : at] == b"\x86\xdd" else 8) :][:1])
