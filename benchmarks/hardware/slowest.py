"""Lists the registers that signals reach last. The critical path shows one fault; this shows what waits behind it."""

import re
from collections.abc import Mapping
from typing import Any

_CLOCK_PINS = ("CLK", "CLKA", "CLKB", "WCK")
_LINES = 60


def slowest_registers(report: Mapping[str, Any]) -> str:
    """From nextpnr's detailed timing report, a line for each register and kind of pin: its latest bit, and the net."""
    latest: dict[str, tuple[float, str]] = {}
    for net in report["detailed_net_timings"]:
        for end in net["endpoints"]:
            if end["port"] not in _CLOCK_PINS:
                pin = f"{_signal(end['cell'])}:{end['port'].rstrip('0123456789')}"
                latest[pin] = max(latest.get(pin, (0.0, "")), (max(end["delay"]), _signal(net["net"])))
    ranked = sorted(latest.items(), key=lambda item: item[1], reverse=True)
    return "".join(f"{delay:5.2f} ns  {pin} <- {net}\n" for pin, (delay, net) in ranked[:_LINES])


def _signal(name: str) -> str:
    """The design's own name for a cell or net, without what synthesis appends."""
    return re.sub(r"^inner\.(stage\.)?|(_TRELLIS|_LUT4|_CCU2C|\$|\.\d+\.\d+).*", "", name)
