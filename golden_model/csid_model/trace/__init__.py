"""Builds the packet for a path, and walks it through a network hop by hop."""

from .packet import PAYLOADS, SOURCE, build_frame
from .picture import draw_trace
from .table import format_trace
from .walk import Hop, Trace, trace

__all__ = ["PAYLOADS", "SOURCE", "Hop", "Trace", "build_frame", "draw_trace", "format_trace", "trace"]
