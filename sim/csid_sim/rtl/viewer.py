"""A GTKWave file that follows the first frame through the stages."""

import io
import math
import os
from dataclasses import dataclass, field
from pathlib import Path
from statistics import median_high
from typing import Any

from vcd.gtkw import GTKWSave

__all__ = ["viewer_file"]

_TOP = "TOP.csid_stage"
_CLOCK = 6400
"""In the picoseconds of bench.h."""
_SIGNALS_A_STAGE = 8
_GRID_LINES = 5
_MARKERS = "abcdefghijklmnopqrstuvwxyz"
_INPUT = ("frame_in", "s_axis_tvalid", "s_axis_tready", "s_axis_tlast", "s_axis_tdata")
_OUTPUT = ("frame_out", "m_axis_tvalid", "m_axis_tlast", "m_axis_tdata", "verdict_action", "verdict_sid")


@dataclass
class _Scope:
    names: dict[str, str] = field(default_factory=dict)
    """Of its signals, by the codes that the VCD has for them."""
    is_ram: bool = False
    is_stage: bool = True


def viewer_file(vcd: str | os.PathLike[str], name: str) -> str | None:
    """A save file for the waves of `for_waves`, which will be called `name`; or None if no frame has entered.

    The design is at rest when the first frame comes, so a signal's first change shows when that frame reaches it. Each
    stage gets a marker at the median of these, and a group of the signals that move nearest to it.
    """
    with Path(vcd).open(encoding="ascii", errors="replace") as lines:
        scopes = _read_scopes(lines)
        top = {signal.partition("[")[0]: code for code, signal in scopes.get(_TOP, _Scope()).names.items()}
        if not top.keys() >= {"frame_in", "frame_out"}:
            return None
        changes = _first_changes(lines, until=top["frame_out"])
    if not changes:
        return None
    groups = [(0, "input", _TOP, [top[signal] for signal in _INPUT if signal in top])]
    for path, scope in scopes.items():
        if scope.is_stage and (moved := [code for code in scope.names if code in changes]):
            time = median_high(changes[code] for code in moved)
            nearest = sorted(moved, key=lambda code: abs(changes[code] - time))[:_SIGNALS_A_STAGE]
            groups.append((time, path[len(_TOP) + 1 :], path, sorted(nearest, key=changes.__getitem__)))
    end = max(changes.values())
    groups.append((changes.get(top["m_axis_tvalid"], end), "output", _TOP, [top[s] for s in _OUTPUT if s in top]))
    groups.sort(key=lambda group: group[0])
    markers = dict(zip(sorted({time for time, *_ in groups}), _MARKERS, strict=False))

    save = GTKWSave(text := io.StringIO())
    save.dumpfile(name, abspath=False)
    save.timestart(0)
    times: dict[str, Any] = {letter: time for time, letter in markers.items()}
    # The zoom is the logarithm of the time between two lines of GTKWave's grid, negated.
    save.zoom_markers(-math.log2((end + _CLOCK) / _GRID_LINES), 0, **times)
    for time, label, path, codes in groups:
        marker = f", marker {markers[time].upper()}" if time in markers else ""
        with save.group(f"{label}: clock {math.ceil(time / _CLOCK)}{marker}"):
            for code in codes:
                signal = scopes[path].names[code]
                save.trace(f"{path}.{signal}", datafmt="dec" if signal.startswith("frame_") else "hex")
    return text.getvalue()


def _read_scopes(lines: io.TextIOBase) -> dict[str, _Scope]:
    """A stage is a module with none but RAMs in it."""
    scopes, path = dict[str, _Scope](), list[str]()
    for line in lines:
        match line.split():
            case ["$scope", _, name, "$end"]:
                path.append(name)
                scopes[".".join(path)] = _Scope()
            case ["$var", _, _, code, *name, "$end"] if path:
                scopes[".".join(path)].names.setdefault(code, "".join(name))
                scopes[".".join(path)].is_ram |= name[0] == "ADDRESS_BITS"
            case ["$upscope", "$end"]:
                scope = scopes[".".join(path)]
                path.pop()
                if scope.is_ram:
                    scope.is_stage = False
                elif path:
                    scopes[".".join(path)].is_stage = False
            case ["$enddefinitions", "$end"]:
                break
    return scopes


def _first_changes(lines: io.TextIOBase, until: str) -> dict[str, int]:
    """When each signal first differs from its value at time 0, up to the first change of `until`."""
    changes, time = dict[str, int](), 0
    for line in lines:
        if line.startswith("#"):
            if until in changes:
                break
            time = int(line[1:])
        elif time and line.strip():
            changes.setdefault(line.split()[-1] if line.startswith("b") else line[1:].strip(), time)
    return changes
