"""Seeded random nodes, and frames aimed at them. Nothing here knows the right answer: that is the model's job."""

from .frames import Traffic
from .nodes import EVERYTHING, changed_node, random_node

__all__ = ["EVERYTHING", "Traffic", "changed_node", "random_node"]
