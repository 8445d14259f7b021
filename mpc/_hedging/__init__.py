"""Hedging: the search of a plant's net, with the token game as its judge.

plants      a plant from its first marking, as something to hedge
snapshots   the same for a plant from a snapshot
front       the trade-off of the nominal objective against the chance to be on time
hedger      the whole job: from a nominal schedule to a hedged one
wording     what is said beside it
figures     what fresh runs say of a checked schedule, in the user's terms
fresh       those runs, on the true units where there are any
truths      how batches go on those, as rows from which the compiled token game can draw
shortlist   which of the plans that were met is best, by runs that the walk did not see
exploration the search for plans: on padded nets, and then by a walk
walk        an annealing over plans, each judged on common random numbers
moves       the plans that the walk is offered
padding     nets in which all takes longer and yields less, and their searches
judge       races and samples of plans, here or in workers
measure     what a plan's runs are worth under an aim
stage       where the runs of a searched net are played
parameters  their tuned numbers
"""
