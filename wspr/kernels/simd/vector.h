/* Vectors of LANES numbers. This is the only file that knows about instruction sets.
 *
 *     vf  floats            vc  complex numbers, as a vf of real and one of imaginary parts
 *     vi  integers, masks   vs  16-bit integers, twice as many
 *
 * Arithmetic works lane by lane, so read a vf as one float and a vc as one complex number. A loop
 * that steps by LANES is a plain loop, splat(x) is x, and choose(c, a, b) is c ? a : b.
 * Shift a vector only by a constant: for 32-bit NEON, GCC 12 makes any other shift one of 0.
 */
#include <math.h>
#include <stddef.h>
#include <string.h>

#define INLINE static inline __attribute__((always_inline))
#define MIN(a, b) ((a) < (b) ? (a) : (b))
#define MAX(a, b) ((a) > (b) ? (a) : (b))
#define ROUND_UP(n, unit) (((n) + (unit) - 1) / (unit) * (unit))
#define TWO_PI 6.283185307179586
#define LOG2_E 1.44269504f

typedef float vf __attribute__((vector_size(4 * LANES)));
typedef int32_t vi __attribute__((vector_size(4 * LANES)));
typedef float vf_unaligned __attribute__((vector_size(4 * LANES), aligned(4), may_alias));
typedef struct { vf re, im; } vc;
/* Twice as many 16-bit integers fit, for sums that need little precision. */
enum { SHORT_LANES = 2 * LANES };
typedef int16_t vs __attribute__((vector_size(4 * LANES)));
typedef int16_t vs_unaligned __attribute__((vector_size(4 * LANES), aligned(2), may_alias));
typedef int16_t vs_half __attribute__((vector_size(2 * LANES), aligned(2), may_alias));

INLINE vf load(const float *p) { return *(const vf_unaligned *)p; }
INLINE void store(float *p, vf v) { *(vf_unaligned *)p = v; }
INLINE vf splat(float x) { return x - (vf){0}; }
INLINE vf choose(vi mask, vf yes, vf no) { return (vf)((mask & (vi)yes) | (~mask & (vi)no)); }
INLINE vf lane_index(void) { return load((const float[MAX_LANES]){0, 1, 2, 3, 4, 5, 6, 7}); }

/* store_sums writes four floats: the sum of each vector's lanes. */
#if LANES == 8
INLINE vf vmin(vf a, vf b) { return _mm256_min_ps(a, b); }
INLINE vf vmax(vf a, vf b) { return _mm256_max_ps(a, b); }
INLINE vf vsqrt(vf a) { return _mm256_sqrt_ps(a); }
INLINE float sum_lanes(vf v) {
    __m128 s = _mm256_castps256_ps128(v) + _mm256_extractf128_ps(v, 1);
    s += _mm_movehl_ps(s, s);
    return s[0] + s[1];
}
INLINE void store_sums(float *p, vf a, vf b, vf c, vf d) {
    __m256 s = _mm256_hadd_ps(_mm256_hadd_ps(a, b), _mm256_hadd_ps(c, d));
    _mm_storeu_ps(p, _mm256_castps256_ps128(s) + _mm256_extractf128_ps(s, 1));
}
INLINE vf shuffled(vf v) { return (vf)_mm256_permute4x64_pd((__m256d)v, 0xD8); }
INLINE vc load_shuffled(const float *p) {
    vf a = load(p), b = load(p + 8);
    return (vc){_mm256_shuffle_ps(a, b, 0x88), _mm256_shuffle_ps(a, b, 0xDD)};
}
INLINE void store_shuffled(float *p, vc v) {
    store(p, _mm256_unpacklo_ps(v.re, v.im));
    store(p + 8, _mm256_unpackhi_ps(v.re, v.im));
}
#elif LANES == 4 && (defined(__aarch64__) || defined(__arm__))
#ifdef __aarch64__
INLINE vf vmin(vf a, vf b) { return vminnmq_f32(a, b); }
INLINE vf vmax(vf a, vf b) { return vmaxnmq_f32(a, b); }
INLINE vf vsqrt(vf a) { return vsqrtq_f32(a); }
INLINE float sum_lanes(vf v) { return vaddvq_f32(v); }
INLINE void store_sums(float *p, vf a, vf b, vf c, vf d) {
    store(p, vpaddq_f32(vpaddq_f32(a, b), vpaddq_f32(c, d)));
}
#else /* 32-bit NEON has no square root, adds pairs in half vectors, and its minimum keeps a NaN */
INLINE vf vmin(vf a, vf b) { return vbslq_f32(vcltq_f32(a, b), a, b); }
INLINE vf vmax(vf a, vf b) { return vbslq_f32(vcgtq_f32(a, b), a, b); }
INLINE vf vsqrt(vf a) { return (vf){sqrtf(a[0]), sqrtf(a[1]), sqrtf(a[2]), sqrtf(a[3])}; }
INLINE float32x2_t fold(vf v) { return vadd_f32(vget_low_f32(v), vget_high_f32(v)); }
INLINE float sum_lanes(vf v) { return vpadd_f32(fold(v), fold(v))[0]; }
INLINE void store_sums(float *p, vf a, vf b, vf c, vf d) {
    store(p, vcombine_f32(vpadd_f32(fold(a), fold(b)), vpadd_f32(fold(c), fold(d))));
}
#endif
INLINE vc load_shuffled(const float *p) {
    float32x4x2_t pair = vld2q_f32(p);
    return (vc){pair.val[0], pair.val[1]};
}
INLINE void store_shuffled(float *p, vc v) {
    float32x4x2_t pair = {{v.re, v.im}};
    vst2q_f32(p, pair);
}
#elif LANES == 4
INLINE vf vmin(vf a, vf b) { return _mm_min_ps(a, b); }
INLINE vf vmax(vf a, vf b) { return _mm_max_ps(a, b); }
INLINE vf vsqrt(vf a) { return _mm_sqrt_ps(a); }
INLINE float sum_lanes(vf v) {
    v += _mm_movehl_ps(v, v);
    return v[0] + v[1];
}
INLINE void store_sums(float *p, vf a, vf b, vf c, vf d) {
    vf ab = _mm_unpacklo_ps(a, b) + _mm_unpackhi_ps(a, b);
    vf cd = _mm_unpacklo_ps(c, d) + _mm_unpackhi_ps(c, d);
    store(p, _mm_movelh_ps(ab, cd) + _mm_movehl_ps(cd, ab));
}
INLINE vc load_shuffled(const float *p) {
    vf a = load(p), b = load(p + 4);
    return (vc){_mm_shuffle_ps(a, b, 0x88), _mm_shuffle_ps(a, b, 0xDD)};
}
INLINE void store_shuffled(float *p, vc v) {
    store(p, _mm_unpacklo_ps(v.re, v.im));
    store(p + 4, _mm_unpackhi_ps(v.re, v.im));
}
#else
INLINE vf vmin(vf a, vf b) { return (vf){MIN(a[0], b[0])}; }
INLINE vf vmax(vf a, vf b) { return (vf){MAX(a[0], b[0])}; }
INLINE vf vsqrt(vf a) { return (vf){sqrtf(a[0])}; }
INLINE float sum_lanes(vf v) { return v[0]; }
INLINE void store_sums(float *p, vf a, vf b, vf c, vf d) {
    p[0] = a[0], p[1] = b[0], p[2] = c[0], p[3] = d[0];
}
INLINE vc load_shuffled(const float *p) { return (vc){{p[0]}, {p[1]}}; }
INLINE void store_shuffled(float *p, vc v) { p[0] = v.re[0], p[1] = v.im[0]; }
#endif
#if LANES < 8
INLINE vf shuffled(vf v) { return v; }
#endif

/* Interleaved complex numbers. AVX2 splits them quickest with its middle lanes swapped, so the
 * hottest loops work in that order, and put whatever they combine with them through shuffled(). */
INLINE vf shuffled_index(void) { return shuffled(lane_index()); }
INLINE vc cshuffled(vc v) { return (vc){shuffled(v.re), shuffled(v.im)}; }
INLINE vc load_complex(const float *p) { return cshuffled(load_shuffled(p)); }
INLINE void store_complex(float *p, vc v) { store_shuffled(p, cshuffled(v)); }

INLINE vf vclamp(vf x, float low, float high) { return vmin(vmax(x, splat(low)), splat(high)); }

/* Complex arithmetic, lane by lane. */
INLINE vc csplat(float re, float im) { return (vc){splat(re), splat(im)}; }
INLINE vc cadd(vc a, vc b) { return (vc){a.re + b.re, a.im + b.im}; }
INLINE vc csub(vc a, vc b) { return (vc){a.re - b.re, a.im - b.im}; }
INLINE vc cscale(vc a, vf k) { return (vc){a.re * k, a.im * k}; }
INLINE vf cpower(vc a) { return a.re * a.re + a.im * a.im; }
INLINE vf cdot(vc a, vc b) { return a.re * b.re + a.im * b.im; } /* Re(a conj(b)) */
INLINE vc cmul(vc a, vc b) { return (vc){a.re * b.re - a.im * b.im, a.re * b.im + a.im * b.re}; }
INLINE vc cmadd(vc sum, vc a, vc b) {
    return (vc){sum.re + a.re * b.re - a.im * b.im, sum.im + a.re * b.im + a.im * b.re};
}
INLINE vc cmadd_conj(vc sum, vc a, vc b) { /* sum + a conj(b) */
    return (vc){sum.re + a.re * b.re + a.im * b.im, sum.im + a.im * b.re - a.re * b.im};
}

/* Complex arrays kept as all real parts, then all imaginary parts `plane` floats later. */
INLINE vc load_planar(const float *p, long plane) { return (vc){load(p), load(p + plane)}; }
INLINE void store_planar(float *p, long plane, vc v) { store(p, v.re), store(p + plane, v.im); }

/* Adding this to a float below 2^22 leaves the nearest integer in its low bits. */
#define ROUNDER 12582912.0f

INLINE vs load_shorts(const int16_t *p) { return *(const vs_unaligned *)p; }
INLINE void store_shorts(int16_t *p, vs v) { *(vs_unaligned *)p = v; }
INLINE vs splat_shorts(int x) { return (int16_t)x + (vs){0}; }
INLINE vs choose_shorts(vs mask, vs yes, vs no) { return (mask & yes) | (~mask & no); }
INLINE void store_rounded(int16_t *p, vf v) { /* LANES of them */
    *(vs_half *)p = __builtin_convertvector((vi)(v + ROUNDER), vs_half);
}

/* exp(2 pi i turns), to about 1e-5: Taylor series at the half angle, then squared. */
INLINE vc phasor(vf turns) {
    vf x = (turns - ((turns + ROUNDER) - ROUNDER)) * (float)(TWO_PI / 2), xx = x * x;
    vf s = x * (1 + xx * (-1.f / 6 + xx * (1.f / 120 + xx * (-1.f / 5040 + xx * 2.69e-6f))));
    vf c = 1 + xx * (-.5f + xx * (1.f / 24 + xx * (-1.f / 720 + xx * (2.48e-5f - xx * 2.7e-7f))));
    return (vc){c * c - s * s, 2 * s * c};
}

/* 2^x for x in -100..100, to about 1e-4. */
INLINE vf vexp2(vf x) {
    vf rounded = x + ROUNDER, f = (x - (rounded - ROUNDER)) * (1 / LOG2_E);
    vi exponent = (((vi)rounded & 0xFF) + 127) & 0xFF;
    return (1 + f * (1 + f * (.5f + f * (1.f / 6 + f * (1.f / 24))))) * (vf)(exponent << 23);
}

/* log2(x) for positive x, to about 1e-5. */
INLINE vf vlog2(vf x) {
    vf exponent = __builtin_convertvector(((vi)x >> 23) - 127, vf);
    vf mantissa = (vf)(((vi)x & 0x7FFFFF) | 0x3F800000);
    vf t = (mantissa - 1.41421356f) / (mantissa + 1.41421356f), tt = t * t;
    return exponent + .5f + 2 * LOG2_E * t * (1 + tt * (1.f / 3 + tt * .2f));
}

INLINE double fraction(double turns) { return turns - floor(turns); }

/* The value that has `rank` others below it. None is negative, and n is a multiple of LANES. */
INLINE float ranked(const float *values, int n, int rank) {
    vf best = splat(0);
    for (int i = 0; i < n; i += LANES) {
        vi below = {0};
        for (int j = 0; j < n; j += LANES)
            for (int k = 0; k < LANES; k++) below -= splat(values[j + k]) < load(values + i);
        best = vmax(best, choose(below <= rank, load(values + i), best));
    }
    float most = 0;
    for (int j = 0; j < LANES; j++) most = MAX(most, best[j]);
    return most;
}
