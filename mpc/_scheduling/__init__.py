"""The search of a hybrid net, which plants and net files share.

search               the entry: builds runs, and shares the work among the neighbourhoods
incumbent            the best runs, and what has been proved
parameters           the tuned numbers
neighbourhoods       the local searches, as parts of the search
tree                 the reachability tree on a time grid, over a receding horizon
grid                 the model of that grid
proofs               the MILP models, as parts of the search
lists                the list search: ruin and recreate on lists of lots
seeds                its first lists
tables               a net in flat tables
flatten              writes those tables
memory               what the kernels of the list search work on
annealing_kernels    compiled: the loop of the list search
move_kernels         compiled: its moves
repair_kernels       compiled: gives a list the producers and consumers that it lacks
placing_kernels      compiled: gives the lots of a list their times
timeline_kernels     compiled: levels and stays over time
list_kernels         compiled: reads and copies lots
partial_order        a run in which only the sequences on the units are open
tabu                 moves on its critical path
tabu_kernels         compiled: the inner loops of `tabu`
justification        new sequences at renewable resources
justification_kernels  compiled: the inner loops of `justification`
reinsertion          takes its jobs out, and puts them back
graph                the tables of `reinsertion`
reinsertion_kernels  compiled: the inner loops of `reinsertion`
sketches             moves on a small run, for the LP to price
"""
