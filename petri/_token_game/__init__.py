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
plan_moves        what the lots of a plan give and take, and which feed which
plan_takes        what a plan allows each demand to take
state_rows        their records of a game's state
state_tables      a marking as such records, and back
stock_tables      the same for the stocks, the tanks and the work of a net with rules
play_kernels      compiled: the loop over the instants
outcome_kernels   compiled: the row of numbers that is kept of a sampled run
event_kernels     compiled: the disturbances of an instant
end_kernels       compiled: the steps that end at an instant, and what the demands take
start_kernels     compiled: the start of a group of steps
enabling_kernels  compiled: when such a group may start, and if it may not, why
input_kernels     compiled: whether it has its inputs, and room for its outputs
supply_kernels    compiled: what a place can still count on
share_kernels     compiled: how much of a stock a lot may take while a supply is still to come
utility_kernels   compiled: whether its claims fit the limits of a plain net
loan_kernels      compiled: the same under calendars and changing limits, and set-ups that borrow
calendar_kernels  compiled: when a step fits its unit's calendar
series_kernels    compiled: working time, open periods and prices
stock_kernels     compiled: what arrives at a timed place, is released, or expires
tank_kernels      compiled: which stock each tank holds
flow_kernels      compiled: what goes on between two instants
stay_kernels      compiled: a lot's stay in a unit
loss_kernels      compiled: the loss of a stay, and a lot that is skipped
remake_kernels    compiled: making a lost lot again
random_kernels    compiled: the random streams
"""
