"""Measurements of the model, the commands and the hardware."""
