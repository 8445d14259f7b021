"""Scheduling a net file: sweeps of its reachability tree, bounds, and the shared local search.

planner         the entry: runs the search, replays its answer, or says why there is none
search          the anytime loop: ever wider sweeps, in turns with the local search
parameters      the tuned numbers, also of the controller
beam            one sweep, which keeps the best few nodes of each level
local           improves a finished run by the search of hybrid nets
chains          a finished run as a hybrid net, for `local`
retime          the best times for a fixed order of firings, where risk counts
runs            the best runs so far, and what a new one has to beat
bounds          the transitions that lead to the goal, and lower bounds
tables          a net and its timed states as flat arrays
kernels         compiled: the firing rule, and estimates of the time left
beam_kernels    compiled: the inner loops of `beam`
"""
