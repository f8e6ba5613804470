"""NumPy implementations of the primitives. Each kernel gets a copy of those that it uses.

`NAME` gives a primitive's value. `NAME_jet` gives the value, the first derivatives and the upper
triangle of the second derivatives, as one flat tuple. These derivatives are typed by hand, so the
tests hold each against mpmath.
"""
