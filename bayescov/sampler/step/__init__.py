"""The default sampler: `method.PopulationStep`, and the parts that it is made of."""
