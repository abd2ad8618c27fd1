"""What a scenario means: its water, fleet, plans and rules."""
