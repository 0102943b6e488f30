"""Builds the compiled kernels. Everything else about the package is in pyproject.toml."""

import os
from glob import glob

from Cython.Build import cythonize
from setuptools import Extension, setup

# No -march flag: the AVX2 path is enabled per function and chosen at run time.
FLAGS = ["-O3", "-g0", "-fno-math-errno", "-ffp-contract=fast"]
FLAGS += os.environ.get("WSPR_CFLAGS", "").split()  # these come last, so they can override
DIRECTIVES = {
    "language_level": 3,
    "boundscheck": False,
    "wraparound": False,
    "cdivision": True,
    "initializedcheck": False,
    "auto_pickle": False,
}


def extension(name, c_sources=()):
    return Extension(
        f"wspr.{name}",
        [f"wspr/{name}.pyx", *c_sources],
        depends=sorted(glob("wspr/csrc/*.h")),
        include_dirs=["wspr/csrc"],
        extra_compile_args=FLAGS,
    )


setup(
    ext_modules=cythonize(
        [
            extension("_dsp", sorted(glob("wspr/csrc/*.c"))),
            extension("_encode"),
            extension("_fano"),
            extension("_jelinek"),
        ],
        build_dir="build/cython",
        compiler_directives=DIRECTIVES,
    ),
    options={"build_ext": {"parallel": min(os.cpu_count() or 1, 4)}},
)
