"""The sampler's inner loops, compiled: in Python they would take longer than the solves.

They are written as plain loops, because array expressions are slow to compile.
"""
