"""What a checked schedule means for each order: when it is ready, from what, and why not sooner.

`moves` has what enters and leaves each stock, and `pegging` matches the two. `status` is the
answer.
"""
