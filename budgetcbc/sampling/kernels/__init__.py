"""The compiled inner loops. They hold no state, and they release the GIL.

Numba compiles a function afresh for a literal True or False. So a flag is often passed as a
comparison that is known to hold, such as `count > 1`, and both values then share one compilation.
"""
