"""What a checked schedule means for each order: when it is ready, from what, and why not sooner.

status      what is said of each order
moves       what enters each stock, and what batches take from it
pegging     which supply serves which batch and which order
network     earliest times in a precedence network, under many easings at once
sequences   the order of the batches on each unit, without needless queues
loans       whose part of a utility each piece of work takes over
precedence  a schedule as such a network
missing     how soon one more batch could be made
causes      the easing that helps an order most, in words
"""
