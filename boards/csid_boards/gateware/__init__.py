"""The Amaranth components that make a gigabit endpoint of the stage. `top.py` is the place to start reading."""
