"""The compiler: a plant and its recipes as one timed hybrid net, and its runs as batches."""

__all__: list[str] = []
