"""Which facilities do we harden, so that the worst outage hurts least?"""
