/* Four lanes: SSE2 on x86-64 and NEON on aarch64, which every such processor has, and NEON on
 * 32-bit ARM where the processor reports it. */
#include "kernels.h"

#if defined(__aarch64__)
#include <arm_neon.h>
#define PATH_NAME "neon"
#elif defined(__x86_64__)
#include <emmintrin.h>
#define PATH_NAME "sse2"
#elif defined(__arm__) && defined(__ARM_PCS_VFP) && defined(__linux__) && !defined(__clang__)
#include <math.h>
#include <string.h>
#include <sys/auxv.h>
#define IS_PRESENT (getauxval(AT_HWCAP) & HWCAP_ARM_NEON)
#define PATH_NAME "neon"
/* This NEON takes the tiniest floats for zero, so GCC uses it only if allowed unsafe arithmetic.
 * The rest of what that would allow is taken back: ROUNDER needs sums done in the order written. */
#pragma GCC push_options
#pragma GCC target("arch=armv7-a+simd")
#pragma GCC optimize("unsafe-math-optimizations", "no-associative-math", "no-reciprocal-math")
#include <arm_neon.h>
#endif

#ifdef PATH_NAME
#define LANES 4
#include "all_kernels.h"
#endif

#if defined(IS_PRESENT)
#pragma GCC pop_options
const Kernels *wspr_simd128_kernels(void) { return IS_PRESENT ? &KERNELS : 0; }
#elif defined(PATH_NAME)
const Kernels *wspr_simd128_kernels(void) { return &KERNELS; }
#else
const Kernels *wspr_simd128_kernels(void) { return 0; }
#endif
