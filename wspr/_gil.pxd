"""The last step of every kernel that runs without the GIL."""

cdef extern from "gil.h" nogil:
    void linger_for_gil()
