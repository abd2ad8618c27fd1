"""Method `auto`: local search for the plan, and branch and cut for the proof."""
