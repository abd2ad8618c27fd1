"""The ground, the sensors, and the intruder's best reply to a plan."""
