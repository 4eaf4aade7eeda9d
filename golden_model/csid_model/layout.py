"""Where the parts of a SID lie in its 128 bits."""

from .node import Flavor, Sid


def index_bits(csid_len: int) -> int:
    """log2(K): the bits that number the C-SIDs of one 128-bit container."""
    return (128 // csid_len - 1).bit_length()


class Layout:
    """A SID's structure, as bit positions. Parts that its flavor lacks have length zero.

    next-csid              | block | C-SID | Next ............ | fields |
    replace-csid           | block | C-SID | ....................| index |
    replace-csid-draft     | block | C-SID | index | .................. |
    next-and-replace-csid  | block | C-SID | Next .... | fields | index |
    vsid                   | block ............................ | vSID  |
    """

    def __init__(self, sid: Sid) -> None:
        self.block_len = sid.block_len or 0
        self.csid_len = 128 - self.block_len if sid.flavor is Flavor.VSID else sid.csid_len or 128
        self.per_container = 128 // self.csid_len  # K
        self.nsids = sid.nsids
        self.argument_start = sid.argument_start

        self.index_len = index_bits(self.csid_len) if sid.flavor is Flavor.REPLACE else sid.index_len or 0
        self.index_start = self.argument_start if sid.flavor is Flavor.REPLACE_DRAFT else 128 - self.index_len
        self.next_len = sid.arguments.csid_bits if sid.arguments else self.index_start - self.argument_start

        self.next_block = int(sid.next_block.network_address) if sid.next_block else None
        self.next_block_len = sid.next_block.prefixlen if sid.next_block else self.block_len
