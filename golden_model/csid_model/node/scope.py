"""Addresses that must not leave their link or their host (RFC 4291 section 2.5, RFC 1812 section 5.3.7, RFC 3927)."""


def stays_on_link(address: int) -> bool:
    """Multicast (ff00::/8) and link-local (fe80::/10): no route or policy takes these, not even a default one."""
    return address >> 120 == 0xFF or address >> 118 == 0b1111_1110_10


def may_forward_from(source: int) -> bool:
    """Whether an IPv6 source is one that a reply could reach: not ::, ::1, link-local or multicast."""
    return source > 1 and not stays_on_link(source)


def may_forward_ipv4(source: int, destination: int) -> bool:
    """No source in 0/8 or 224/3, and neither address in 127/8 or 169.254/16."""
    return 0 < source >> 24 < 224 and not (_host_or_link(source) or _host_or_link(destination))


def _host_or_link(address: int) -> bool:
    return address >> 24 == 127 or address >> 16 == 0xA9FE
