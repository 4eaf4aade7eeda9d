"""Linux 6.12, in QEMU, on both sides of `csid tap`: `python -m signoff.interop`."""
