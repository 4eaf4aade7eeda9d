"""Holds another device against the model, from captures taken before and after it."""

from csid_sim.check.judge import Finding, Tally, check_device

__all__ = ["Finding", "Tally", "check_device"]
