"""Scheduling a plant: the search of its net, and what is told of the answer.

planner    the entry: the search, and the checks on its best runs
view       the lots of a net as the batches of a plant, and the checker's verdict on them
relaxed    a bound for a net whose recipes are only some of the ways to run its models
reasons    why a search has no schedule, or one without batches
obstacles  names what keeps a plant from its orders, or from making anything
supply     why a material cannot be there in time
blocked    the modes that a calendar, a limit or a shelf life keeps from ever running
room       a delivery that finds no room
wording    a net's times, amounts and names as the user has them
"""
