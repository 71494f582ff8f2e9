"""The ways out of a pool. Each kind has a module with its inputs, its rows and its flow function.

A flow function takes its row and two depths over the dam's invert [m], high > low, of which `low`
may be negative. It returns the flow [m3/s], and the flow's slopes against the two depths [m2/s].
`_kinds.py` lists all the kinds.
"""
