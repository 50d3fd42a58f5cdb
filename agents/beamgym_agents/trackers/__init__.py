"""The built-in trackers, one to a file. Each follows `beamgym.Tracker`, as a user's own does.

`aiming`, `sweeping` and `locking` hold what the baselines share. The baselines' defaults were
chosen by the two plans beside examples/tune_trackers.py.
"""
