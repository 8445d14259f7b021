"""Sizing, tuning and sequencing a continuous unit together, under uncertainty.

entry          the public function, which loads no solver until it is called
planner        runs a method and verifies its answer, or says why there is none
sequential     the baseline: first the size, then the tuning, then the schedule
search         orders of the grades, the critical set and the back-offs
critical       the critical set, and the realisations that stand in for the cost
surrogate      what the optimiser sees, and the choice of its grid
verify         a plan on fresh samples, and how often it breaks each limit
replay         the independent integration: SciPy on the formulas as they were written
holding        whether a plan can hold each grade for good: within the limits, and stably
pulses         the shortest pulse in the model's formulas in time
steady_limits  the design variables with which the steady states keep the limits
local          SciPy's SLSQP on simulated costs and limits
cycle          one production cycle, for many plans and samples at once
steady         steady states, for many at once
space          the decisions as a vector, and their bounds
samples        realisations, and samples of what is random
loop           the closed loop and its integration steps as CasADi expressions
program        compiled: runs CasADi's instructions on many lanes
result         what the user gets
problem        the design file as data
uncertainty    its realisations, random parameters and random disturbances
parameters     the tuned numbers
"""
