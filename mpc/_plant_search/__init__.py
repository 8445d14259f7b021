"""Scheduling a plant: the search of its net, and what is told of the answer.

planner    the entry: the search, and the checks on its best runs
obstacles  names what keeps a plant from its orders, or from making anything
overall    all dynamics of a run in one NLP
"""
