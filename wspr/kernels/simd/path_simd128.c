/* Four lanes: NEON on aarch64 and SSE2 on x86-64, which every such processor has. */
#include "kernels.h"

#if defined(__aarch64__)
#include <arm_neon.h>
#define PATH_NAME "neon"
#elif defined(__x86_64__)
#include <emmintrin.h>
#define PATH_NAME "sse2"
#endif

#ifdef PATH_NAME
#define LANES 4
#include "all_kernels.h"
const Kernels *wspr_simd128_kernels(void) { return &KERNELS; }
#else
const Kernels *wspr_simd128_kernels(void) { return 0; }
#endif
