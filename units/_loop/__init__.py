"""A unit in closed loop: the true unit, and the controllers that move it.

simulator     one batch: sensors, controllers, actuators and the clock
process       the true unit, integrated from move to move
scores        how well a batch went
cascade       from a controller's settings to the layers that run
pid           the controllers without a model
linear_mpc    linear model predictive control
linear        its models
steady_point  where they are taken
sampled       a linear model from sample to sample
nmpc          nonlinear MPC on a shrinking horizon
planner       its plans, on grids that fit their lengths
horizon       one solve of its nonlinear program
program       that program, in symbols
clearance     whether a plan keeps clear of its kinks
tree          its scenarios
grids         its grid for each control
steps_ahead   the steps in time that it puts edges on
estimator     an extended Kalman filter
tracking      tracking the conditions of optimality
arcs          the arcs and active conditions of an optimal profile
parameters    the tuned numbers
"""
