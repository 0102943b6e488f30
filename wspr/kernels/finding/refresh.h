/* A few bins of a waterfall, made again from a narrowed signal (narrow.h) and not by transforms:
 *
 *     power[f][b] = |sum over j of z[4 f + j] * table[j][b]|^2
 *
 * `table` holds the window, each bin's oscillator, and what makes up for the narrowing's droop.
 */

/* The grid's REFRESH_BINS bins, in every `stride`-th frame. `mean` follows their even frames. */
static void refresh_bins(const Samples *band, const Grid *grid, const float *table, float *mean,
                         float *scratch) {
    enum { PER_FRAME = NARROW / FRAMES_PER_SYMBOL, AT_ONCE = 512, VECTORS = REFRESH_BINS / LANES };
    Fit middle = {.freq = (grid->first_bin + (REFRESH_BINS - 1 - N_BINS) / 2.) / 2};
    float *z = scratch, *power = (float *)grid->power + grid->first_bin;
    vf before[VECTORS] = {{0}}, after[VECTORS] = {{0}};
    for (long f = 0; f < grid->n_frames; f += grid->stride) {
        long first = (f * PER_FRAME - (REFRESH_TAPS - NARROW) / 2) * DECIMATION;
        int n = ROUND_UP(MIN(grid->n_frames - f, AT_ONCE) * PER_FRAME + NARROW, NARROW);
        if (f % AT_ONCE == 0) narrow(band, &middle, first, DECIMATION, n, 0, z);
        const float *frame = z + f % AT_ONCE * PER_FRAME;
        vc sums[VECTORS] = {{{0}, {0}}};
        for (int j = 0; j < REFRESH_TAPS; j++)
            for (int v = 0; v < VECTORS; v++) {
                vc turn = load_planar(table + 2 * j * REFRESH_BINS + v * LANES, REFRESH_BINS);
                sums[v] = cmadd(sums[v], csplat(frame[j], frame[PLANE + j]), turn);
            }
        for (int v = 0; v < VECTORS; v++) {
            float *cells = power + f * N_BINS + v * LANES;
            if (f % 2 == 0) before[v] += load(cells), after[v] += cpower(sums[v]);
            store(cells, cpower(sums[v]));
        }
    }
    mean += grid->first_bin;
    for (int v = 0; v < VECTORS; v++, mean += LANES)
        store(mean, load(mean) * ((after[v] + 1e-30f) / (before[v] + 1e-30f)));
}
