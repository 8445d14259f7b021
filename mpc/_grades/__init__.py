"""Grades on a continuous unit.

net      the order of grades as a Petri net
tree     its reachability tree, with amounts and bounds
search   the anytime search of that tree
planner  tree, MILP and checker together
result   what `schedule` and `simulate_grades` answer
unit     the unit that carries a plan out: by the table, or on its model under control
loop     events, replanning and the books
"""
