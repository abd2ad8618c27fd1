"""The workbench: a page on the user's own machine, from a dropped file to a defended plan.

`pages` and `session` run in the server, which reads no data. `tasks` run in worker processes.
"""
