"""Answers the stage's `error` and `local` verdicts with ICMPv6 messages (RFC 4443)."""

from csid_hdl.responder.responder import Responder

__all__ = ["Responder"]
