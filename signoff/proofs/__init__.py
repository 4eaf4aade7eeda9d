"""Formal proofs of the stage, with SymbiYosys and Yices. docs/proofs.md says what each one shows."""
