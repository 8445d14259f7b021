"""The optimal control of one batch.

search       for `optimize`: several starts, then refinement of the best
verifier     checks a solver's runs by simulation, and keeps the best that passes
refine       finer control grids and elements, until they gain nothing
shooting     a few epochs of free lengths, by single shooting
turnpike     start-up, steady state and shutdown
steady       the best steady state
control      for recipes: several starts on a fixed grid, verified by simulation
embedding    a batch as a part of a plant's NLP
guesses      first guesses, by simulating simple profiles
programs     which kind of program serves a search's grid, and how patient it is
stepped      collocation across steps in time, window by window of the duration
mesh         elements whose edges stay on those steps
collocation  the nonlinear program
dynamics     the model as the functions that those programs are made of
run          what the optimiser is asked for, and what it answers
parameters   the tuned numbers
"""
