"""The exit statuses."""

SUCCESS = 0
BAD_INPUT = 2
NO_PLAN = 3
INTERRUPTED = 130
