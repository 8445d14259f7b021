"""Fitting a model's parameters to lab data and step tests.

entry        the public function
result       what it returns
options      the bounds, the noise and the weights that a user states
columns      what each column of the file means
data         the file's rows, as batches
starts       the start of each batch: known, or estimated
replay       the model's value for each reading, and its derivatives
search       one weighted least-squares search within bounds
estimation   the choice of the weights
noise        the size and the kind of each variable's noise, from the residuals
uncertainty  standard errors, intervals, and what the data cannot tell apart
notes        the warnings on a finished fit
parameters   the tuned numbers
"""
