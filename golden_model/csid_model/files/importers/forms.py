"""Tells the forms apart by content, and hands each part of a text to its reader."""

import re
from collections.abc import Sequence
from typing import Any

from ...errors import InputError
from .findings import Machines
from .ledger import ABOUT_SRV6, COMMENTED_ROUTE, Line
from .readers import frr_config, frr_routes, junos, linux, xr_config
from .readers.shown import SID_ROW, Shown
from .readers.sonic import Sonic
from .syntax import jsontext
from .syntax.paste import Passage, passages, without_noise, without_prompt


def _lines(*patterns: str) -> re.Pattern[str]:
    return re.compile(rf"^[ \t]*(?:{'|'.join(patterns)})", re.MULTILINE | re.IGNORECASE)


_JUNOS = re.compile(
    r"source-packet-routing|^[ \t]*(?:set )?(?:routing-options|apply-groups)\b|\bmicro-(?:node-)?sid\b", re.MULTILINE
)
_FRR = _lines(
    r"frr (?:version|defaults)\b",
    r"(?:static|explicit)-sids\b",
    r"behavior usid\b",
    r"sid \S+ (?:locator|behavior) ",
    r"sid vpn ",
    r"prefix \S+ (?:block-len|node-len|func-bits)",
    r"ip(?:v6)? route \S+ .{0,100}\bsegments ",
    r"ipv6 router isis ",
)
_XR = re.compile(
    r"micro-segment behavior|allocation-context vrf|IOS XR"
    r"|^[ \t]*(?:router static|commit|end-policy|ipv4 address .*|sid-format .*)[ \t]*$"
    r"|^[ \t]*interface (?:MgmtEth|Bundle-Ether|[A-Za-z]+\d+/\d+/\d+/\d+)|^segment-routing srv6 locators ",
    re.MULTILINE,
)
_LIKE_FRR = _lines(r"(?:segment-routing|locators)[ \t]*$")
_FOREIGN = _lines(
    r"segment-routing-v6\b",  # Nokia
    r"segment-routing ipv6\b",  # Huawei and H3C
    r"feature \w+[ \t]*$",  # NX-OS
    r"boot-start-marker\b",  # IOS XE
    r"router (?:segment-routing|general)\b",  # Arista
    r"set (?:protocols segment-routing|interfaces (?:ethernet|dummy))\b",  # VyOS
)
_IN_JSON = re.compile(r'"(?:SRV6_MY_|seg6)')
_XE = re.compile(r"^segment-routing srv6[ \t]*$", re.MULTILINE)


def has_known_line(text: str) -> bool:
    """Whether any line is in a form that we read."""
    rows = [(without_prompt(row) or ("", row))[1] for row in without_noise(text).split("\n")]
    rows = [row for row in rows if row.strip() and not row.lstrip().startswith(("#", "!", "//", "```"))]
    if not rows:
        return bool(COMMENTED_ROUTE.search(text))
    joined = "\n".join(rows)
    if _dialect(joined) or linux.COMMAND.search(joined) or _IN_JSON.search(joined):
        return True
    if jsontext.start_of([Line(0, row) for row in rows]) is not None:
        return True
    return any(
        (linux.ROUTE.match(row) and " " in row.strip()) or frr_routes.ROUTE.match(row) or SID_ROW.match(row)
        for row in rows
    )


def _dialect(text: str) -> str | None:
    if _JUNOS.search(text):
        return "junos"
    if _FRR.search(text) and not _XR.search(text):
        return "frr"
    if _FOREIGN.search(text):
        return None
    if _XR.search(text):
        return "xr" if re.search("micro-segment|allocation-context", text) or not _FRR.search(text) else "frr"
    return "frr?" if _LIKE_FRR.search(text) and not _XE.search(text) else None


def read_machines(files: Sequence[tuple[str, str]]) -> Machines:
    """All that some texts, each with its name, say together."""
    machines, parts, before = Machines(), [], 0
    for name, text in files:
        machines.ledger.files.append((before, name))
        parts.append(passages(without_noise(text), before))
        before += text.count("\n") + 1
    if files[1:]:
        _share_a_name(parts)
    reader = _Reader(machines)
    for own in parts:
        reader.read(own)
    reader.finish()
    return machines


def _share_a_name(parts: list[list[Passage]]) -> None:
    """The files are of one machine, though only some may say which."""
    for passage in (passage for own in parts for passage in own):
        passage.machine = ""
        passage.command = passage.command and passage.command._replace(machine="")
        passage.lines = [line._replace(machine="") for line in passage.lines]


class _Reader:
    def __init__(self, machines: Machines) -> None:
        self._machines = machines
        self._linux = linux.Linux(machines)
        self._shown = Shown(machines)
        self._sonic: dict[str, Sonic] = {}
        self._configurations: dict[str, list[Line]] = {}

    def read(self, own: list[Passage]) -> None:
        """One file."""
        rest: list[Line] = []
        blocks: dict[str, list[int]] = {}
        for passage in own:
            typed = [passage.command] if passage.command else []
            self._machines.ledger.unused |= {line.number: line for line in (*typed, *passage.lines)}
            for number in passage.doubtful:
                self._machines[passage.machine].note(
                    number, "if these name machines, give each a file; all is read as one"
                )
            if passage.prose:
                continue
            if not typed and any(ABOUT_SRV6.search(line.text) for line in passage.lines):
                blocks.setdefault(passage.lines[0].machine, []).append(passage.lines[0].number)
            rest += [self._typed(line) for line in typed]
            rest += self._read_output(passage, alone=len(own) == 1)
        if linux.COMMAND.search(text := "\n".join(line.text for line in rest)):
            is_script = text.startswith("#!") or (len(own) == 1 and not _dialect(text))
            rest = self._linux.read_script(rest, typed=not is_script)
        for line in rest:
            self._configurations.setdefault(line.machine, []).append(line)
        for machine in dict.fromkeys(line.machine for line in rest):
            self._configurations[machine].append(Line(rest[-1].number, "end", machine))
        for machine, starts in blocks.items():
            for start in starts if starts[1:] else ():
                self._machines[machine].note(start, "these blocks of code are taken to be about one machine")

    def _typed(self, line: Line) -> Line:
        """A `show` command says nothing itself, but Junos leaves the blocks that it names out of its answer."""
        if not re.search(r"""(?:^|-c +["'])sho?w? """, line.text):
            return line
        self._machines.ledger.use(line.number)
        path = junos.path_shown(line.text)
        return line._replace(text=f"[edit {' '.join(path)}]" if path or "conf" in line.text else "")

    def _read_output(self, passage: Passage, alone: bool) -> list[Line]:
        """Returns the lines that are no listing and no JSON."""
        lines = passage.lines
        if (start := jsontext.start_of(lines)) is not None:
            try:
                parsed, after = jsontext.parse(lines[start:], self._machines.ledger)
            except InputError:
                if not start and (alone or any(_IN_JSON.search(line.text) for line in lines)):
                    raise
                parsed, after = [], lines[start:]
            places, lines = jsontext.Places(lines[start:]), lines[:start] + after
            for value in parsed:
                self._read_json(passage, value, places)
        lines = self._linux.read_listing(passage, lines)
        return self._shown.read_text(frr_routes.read_text(self._machines, self._shown, passage, lines))

    def _read_json(self, passage: Passage, value: Any, places: jsontext.Places) -> None:
        if not (
            self._linux.read_json(passage, value, places)
            or frr_routes.read_json(self._machines, self._shown, passage, value, places)
            or self._shown.read_json(passage.machine, value, places)
        ):
            self._sonic.setdefault(passage.machine, Sonic(self._machines[passage.machine])).take(value, places)

    def finish(self) -> None:
        """What is in use comes after what is configured, and replaces it."""
        for machine, lines in self._configurations.items():
            found = self._machines[machine]
            dialect = _dialect("\n".join(line.text for line in lines if not line.text.lstrip().startswith("#")))
            if dialect == "junos":
                junos.read(self._machines, machine, lines)
            elif dialect == "xr":
                xr_config.read(found, lines)
            elif dialect:
                frr_config.read(found, lines)
                if dialect == "frr?" and found.has_srv6:
                    found.note(0, "no line tells whose configuration this is, so it is read as FRR's")
        for sonic in self._sonic.values():
            sonic.finish()
        self._shown.finish()
        self._linux.finish()
