"""PyTensor graphs as lists of scalar operations, which one compiled loop plays.

Compiling a model's graphs takes longer than sampling it. With its data and shapes fixed, indexing
and reshaping vanish, and what is left can be recorded in a fraction of a second. A worker that
plays such a tape never imports PyTensor.
"""
