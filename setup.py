"""Builds the compiled kernels. Everything else about the package is in pyproject.toml."""

import os
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup

KERNELS = Path("wspr/kernels")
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


def extension(source):
    """The loops are all linked into `boundary`; the other modules only check and call them."""
    loops = [*KERNELS.glob("simd/*.c"), *KERNELS.rglob("*.h")] if source.stem == "boundary" else []
    paths = sorted(path.as_posix() for path in [*loops, KERNELS / "kernels.h"])
    return Extension(
        ".".join(source.with_suffix("").parts),
        [source.as_posix(), *(path for path in paths if path.endswith(".c"))],
        depends=paths,
        include_dirs=[KERNELS.as_posix()],
        extra_compile_args=FLAGS,
    )


# Cython's own support for array arguments is compiled once, and shared.
SHARED = "wspr.kernels._cython"
setup(
    ext_modules=cythonize(
        [
            *map(extension, sorted(Path("wspr").rglob("*.pyx"))),
            Extension(SHARED, ["build/cython/_cython.c"], extra_compile_args=FLAGS),
        ],
        build_dir="build/cython",
        compiler_directives=DIRECTIVES,
        shared_utility_qualified_name=SHARED,
    ),
    options={"build_ext": {"parallel": min(os.cpu_count() or 1, 4)}},
)
