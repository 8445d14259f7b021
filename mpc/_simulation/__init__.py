"""The running plant: the token game of its net under a policy, and new plans from a marking.

loop         the closed loop: the game runs, and gets a new plan when that is better
replanner    the quick, repeatable plans of the closed loop
rescheduler  the plan of `reschedule`: the least repair, and then the search
steadying    of runs that are equally good, one that changes the old plan least
waste        a plan that makes less of what would only expire, or find no room
recovery     the net from a marking, and a run of it on ever easier terms
parameters   their tuned numbers
"""
