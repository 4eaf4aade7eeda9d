"""Captures: a streaming reader of pcap and pcapng in all their usual forms, and a pcap writer."""

from csid_sim.capture.batch import MAX_FRAME_BYTES, Batch, Packet, Skipped
from csid_sim.capture.reader import read_batches, read_capture
from csid_sim.capture.writer import PcapWriter, write_capture

__all__ = [
    "MAX_FRAME_BYTES",
    "Batch",
    "Packet",
    "PcapWriter",
    "Skipped",
    "read_batches",
    "read_capture",
    "write_capture",
]
