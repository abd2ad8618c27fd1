"""Protection planning with proofs."""
