"""The statistical model, stated once: population → parts → curve → outputs.

Every formula is written against `Arrays` and `Variables`. Given PyTensor's, it builds the PyMC
model that is fitted; given NumPy's, it replays posterior draws or simulates new people.
"""
