"""A noisy circuit's density matrix as a matrix product operator: one evolution for all shots.

`sharing` finds what the circuits have in common, `transfer` turns ops and their noise into
matrices, `fusing` multiplies those into few steps, `tensors` applies the steps, and
`distribution` reads the outcomes. `evolution` joins these, and answers for the error.
"""
