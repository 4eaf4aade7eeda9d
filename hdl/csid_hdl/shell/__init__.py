"""Buffers that fit the stage to a NIC shell or a bare MAC. docs/integration.md says which shell needs which."""

from csid_hdl.shell.rx import RxBuffer
from csid_hdl.shell.stage import ShellStage
from csid_hdl.shell.tx import TxBuffer

__all__ = ["RxBuffer", "ShellStage", "TxBuffer"]
