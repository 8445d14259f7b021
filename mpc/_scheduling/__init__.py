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
campaigns            those of units that stagger their profiles
tables               a net in flat tables
flatten              writes those tables
flatten_stocks       writes those of the timed places and the tanks
allocation           how much memory the list search needs
memory               what the kernels of the list search work on
annealing_kernels    compiled: the loop of the list search
move_kernels         compiled: its moves
repair_kernels       compiled: gives a list the producers and consumers that it lacks
waiting_kernels      compiled: makes lots wait for a lower price, or to keep their outputs young
group_kernels        compiled: places a list, with each output in a place that has room
placing_kernels      compiled: gives a lot its times
loan_kernels         compiled: what it borrows under calendars, changing limits and tariffs
stock_kernels        compiled: what it moves in timed places, and what these cost
tank_kernels         compiled: gives out the shared tanks
ramp_kernels         compiled: levels that jump and ramp
calendar_kernels     compiled: counts time on a calendar
timeline_kernels     compiled: plain levels, and stays over time
trail_kernels        compiled: undoes changes
list_kernels         compiled: reads and copies lots
partial_order        a run in which only the sequences on the units are open
tabu                 moves on its critical path
tabu_kernels         compiled: the inner loops of `tabu`
justification        new sequences at renewable resources
justification_kernels  compiled: the inner loops of `justification`
reinsertion          takes its jobs out, and puts them back
graph                the tables of `reinsertion`
reinsertion_kernels  compiled: the inner loops of `reinsertion`
slack                of the runs that cost the same, one with slack before the due times
sketches             moves on a small run, for the LP to price
"""
