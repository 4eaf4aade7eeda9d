"""The whole board top, tested at its pins."""
