from wspr.kernels.arrays import Floats, Words

def osd(
    llrs: Floats,
    generator: Words,
    *,
    tag_costs: Floats,
    n_patterns: int,
    n_words: int,
    scratch: Words,
) -> Words: ...
