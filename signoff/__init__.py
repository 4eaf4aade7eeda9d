"""The evidence behind docs/verification.md and docs/proofs.md. `python -m signoff` gathers all of it."""
