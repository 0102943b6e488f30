/* Rebuilding a transmission, measuring its gain over time, and taking it out of the band.
 *
 * Symbol i lasts from edges[i] to edges[i + 1], in samples. A waveform's sample 0 is the band's
 * sample ceil(edges[0]).
 */

enum { BLOCK = SYMBOL_SAMPLES / BLOCKS_PER_SYMBOL };
#define MIN_COVERAGE .3f

/* A unit waveform whose symbol i begins at phases[i] turns and runs at freqs[i] turns a sample. */
static void modulate(const double *edges, const double *freqs, const double *phases, int n_symbols,
                     float *out, long n_out) {
    enum { CHAINS = 4 };
    long origin = (long)ceil(edges[0]), end = 0;
    for (int i = 0; i < n_symbols; i++) {
        long at = (long)ceil(edges[i]) - origin;
        float phase = (float)fraction(phases[i] + freqs[i] * (origin + at - edges[i]));
        float freq = (float)(freqs[i] - floor(freqs[i] + .5));
        vc step = phasor(splat(freq * CHAINS * LANES)), oscillators[CHAINS];
        for (int v = 0; v < CHAINS; v++)
            oscillators[v] = phasor(phase + (lane_index() + (float)(v * LANES)) * freq);
        /* This may run past the symbol's end; the next symbol writes over that. */
        for (end = (long)ceil(edges[i + 1]) - origin; at < end; at += CHAINS * LANES)
            for (int v = 0; v < CHAINS; v++) {
                store_complex(out + 2 * (at + v * LANES), oscillators[v]);
                oscillators[v] = cmul(oscillators[v], step);
            }
    }
    memset(out + 2 * end, 0, 2 * sizeof(float) * (n_out - end));
}

INLINE double block_edge(const double *edges, int block) {
    const double *symbol = edges + block / BLOCKS_PER_SYMBOL;
    return symbol[0] + (symbol[1] - symbol[0]) * (block % BLOCKS_PER_SYMBOL) / BLOCKS_PER_SYMBOL;
}

/* The weighted mean of x over the waveform in each block. A block that has too little weight takes
 * its gain from a straight line between its nearest neighbours that have enough. */
static void despread(const float *x, const float *weights, long n_x, const float *waveform,
                     const double *edges, int n_symbols, float *gains) {
    long origin = (long)ceil(edges[0]);
    int n_blocks = n_symbols * BLOCKS_PER_SYMBOL, good = -1;
    for (int block = 0; block < n_blocks; block++) {
        long at = (long)ceil(block_edge(edges, block));
        vc sum = {{0}, {0}};
        vf total = {0};
        for (long i = at; i < at + BLOCK; i += LANES) {
            vf weight = load_real_or_zero(weights, n_x, i);
            sum = cmadd_conj(sum, cscale(load_or_zero(x, n_x, i), weight),
                             load_complex(waveform + 2 * (i - origin)));
            total += weight;
        }
        float weight = sum_lanes(total), scale = 1 / (weight + 1e-6f);
        gains[2 * block] = sum_lanes(sum.re) * scale,
                  gains[2 * block + 1] = sum_lanes(sum.im) * scale;
        if (!(weight > MIN_COVERAGE * BLOCK)) continue;
        for (int i = 2 * (good + 1); i < 2 * block; i++) {
            float after = gains[2 * block + i % 2],
                  before = good < 0 ? after : gains[2 * good + i % 2];
            gains[i] = before + (after - before) * (i / 2 - good) / (block - good);
        }
        good = block;
    }
    for (int i = 2 * (good + 1); good >= 0 && i < 2 * n_blocks; i++) gains[i] = gains[i - 2];
}

/* Block means joined by straight lines are blurred twice; this undoes that to second order. */
INLINE vc sharpened(const float *gains, int block, int n_blocks) {
    const float *g = gains + 2 * block;
    if (block == 0 || block == n_blocks - 1) return csplat(g[0], g[1]);
    return csplat(1.25f * g[0] - (g[-2] + g[2]) / 8, 1.25f * g[1] - (g[-1] + g[3]) / 8);
}

/* x -= waveform * gain, the gain running in straight lines between the middles of the blocks. */
static void subtract(float *x, long n_x, const float *waveform, const double *edges, int n_symbols,
                     const float *gains) {
    int n_blocks = n_symbols * BLOCKS_PER_SYMBOL;
    long origin = (long)ceil(edges[0]), at = MAX(origin, 0);
    long end = MIN((long)ceil(edges[n_symbols]), n_x);
    for (int block = 0; block < n_blocks - 1; block++) {
        double middle = block_edge(edges, block) + (BLOCK - 1) / 2.;
        double next = block_edge(edges, block + 1) + (BLOCK - 1) / 2.;
        float per_sample = (float)(1 / (next - middle));
        vc level = sharpened(gains, block, n_blocks);
        vc change = csub(sharpened(gains, block + 1, n_blocks), level);
        long until = block == n_blocks - 2 ? end : MIN(end, (long)next);
        for (; at < until; at += LANES) {
            vc gain =
                cadd(level, cscale(change, (lane_index() + (float)(at - middle)) * per_sample));
            vc part = cmul(gain, load_complex(waveform + 2 * (at - origin)));
            if (at + LANES <= end) {
                store_complex(x + 2 * at, csub(load_complex(x + 2 * at), part));
                continue;
            }
            for (long i = at; i < end; i++)
                x[2 * i] -= part.re[i - at], x[2 * i + 1] -= part.im[i - at];
        }
    }
}
