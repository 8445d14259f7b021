"""The recipes of a run, optimised together with its sizes and its times.

refiner     the entry: which runs and which of their lots are solved, and how finely
comparison  rough solutions of rival runs, and of the search's moves on the best
drafts      a run whose lots are open, and its linear rows
program     one nonlinear program, for a run in a fixed order
timeline    the order of what borrows and what pays a tariff, and the limits in between
parameters  the tuned numbers
"""
