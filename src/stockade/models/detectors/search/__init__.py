"""Method `auto`: swaps for the plan, and branch and cut for the proof."""
