"""The compiled loops: for each stage a .pyx that checks arguments, its stub, and its C.

`kernels.h` has the records that they share, and `simd/` builds them for each instruction set.
"""
