"""A continuous unit that goes from grade to grade.

continuous     the unit under control, whose set points a schedule changes as it runs
grade_mpc      the NMPC that it gets if its file names no controller
changes        optimal changes of operating point
steady_states  the steady state at which it has given values
parameters     the tuned numbers
"""
