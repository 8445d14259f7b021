"""Running a plant whose tasks have steps: a floor that simulates a plan of lots.

planner    new plans for a floor: from a snapshot, or inside a closed loop
plan       what a floor is told to do
floor      starts each group of steps as soon as it may
rules      when a group may start, and why not
lineup     the lots under way, and those yet to begin
job        a lot under way, and its batches
resume     a floor as a snapshot finds it
signature  cycle times, throughput, the bottleneck and the waits of a run
book       how long each step takes, and what it uses
net        the plant as a net, for export
"""
