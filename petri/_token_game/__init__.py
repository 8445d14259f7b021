"""The token game of a hybrid net: a plan is carried out while uncontrollable transitions fire.

game              a game under way, which can be played on, projected and given a new plan
marking           what a game starts from: a marking, a plan, and a script of events
history           what has happened in a game, read from its log
pinning           a lot under way as activities, so that a search can go on from a marking
remainder         what is left of such a lot, as modes that begin at the origin of that search
codes             the constants, and the numbers by which the kernels name things
net_rows          the kernels' records of a net
net_tables        a net as such records
plan_rows         their records of a plan
plan_tables       a plan as such records, with how its lots depend on each other
state_rows        their records of a game's state
state_tables      a marking as such records, and back
play_kernels      compiled: the loop over the instants, and the disturbances of each
end_kernels       compiled: the steps that end at an instant, and what the demands take
start_kernels     compiled: the start of a group of steps
enabling_kernels  compiled: when such a group may start, and if it may not, why
utility_kernels   compiled: whether its claims fit the limits
stay_kernels      compiled: a lot's stay in a unit, and its loss
remake_kernels    compiled: making a lost lot again
random_kernels    compiled: the random streams
"""
