"""The driver: loads, reads back and counts over any 32-bit register read and write. It does not import Amaranth."""

from csid_hdl.host.device import DeviceError
from csid_hdl.host.driver import Count, Host

__all__ = ["Count", "DeviceError", "Host"]
