"""The stage: scenarios, and the two benches that play them."""
