/* One candidate cut out of the band at 16 samples a symbol, and its tone correlators.
 *
 *     z[m]             = x * weights * exp(-2 pi j turns), low-passed, at every 16th sample
 *     cell[i][flat][k] = sum over m < 16 of z[start + 16 i + m] * exp(-2 pi j k (m + 1/2) / 16)
 *
 * `turns` is the phase of the fit's frequency curve, so that tone k makes k turns in a symbol. The
 * ramp cell is the same sum with a rising weight. z is planar: real parts, then imaginary ones.
 */

enum {
    DECIMATION = SYMBOL_SAMPLES / NARROW,
    NARROW_TAPS = 4 * DECIMATION,
};

/* What makes up for the narrowing filter's droop at the inner and at the outer tones. */
#define INNER_GAIN 1.006f
#define OUTER_GAIN 1.06f

/* Turns of phase that a Fit's frequency has gathered, `symbols` after mid-transmission. */
INLINE double fit_turns(const Fit *fit, double symbols) {
    double x = symbols / (N_SYMBOLS / 2);
    return symbols * (fit->freq + x * (fit->drift / 4 + x * fit->bend / 3));
}

/* Four boxcars in a row: their nulls lie on everything that decimation folds onto the signal. */
static void narrow_taps(float *taps) {
    memset(taps, 0, sizeof(float) * NARROW_TAPS);
    taps[1] = taps[2] = .5f; /* centres the filter between samples 31 and 32 */
    for (int pass = 0; pass < 4; pass++) {
        for (int k = 1; k < NARROW_TAPS; k++) taps[k] += taps[k - 1];
        for (int k = NARROW_TAPS - 1; k >= 0; k--)
            taps[k] = (taps[k] - (k >= DECIMATION ? taps[k - DECIMATION] : 0)) / DECIMATION;
    }
}

/* Follow `fit` down to 0 Hz and decimate. Sample m of the planar output `z` stands for
 * the 16 samples from first + m * `step`; n is a multiple of NARROW. The step is 16, or a little
 * more, and then a sample is passed over now and again. */
static void narrow(const Samples *band, const Fit *fit, long first, double step, int n, float *z) {
    enum { PHASES = NARROW_TAPS / DECIMATION, VECTORS = DECIMATION / LANES };
    float taps[NARROW_TAPS];
    Spare spare;
    vc unfinished[PHASES] = {{{0}, {0}}}; /* each block of 16 samples adds to four outputs */
    narrow_taps(taps);
    for (int m = -NARROW; m < n; m += NARROW) {
        long at = first + lrint(m * step) + (NARROW_TAPS - DECIMATION) / 2;
        Stretch stretch = stretch_at(band, at, SYMBOL_SAMPLES, &spare);
        double symbols = (at - fit->start) / SYMBOL_SAMPLES - N_SYMBOLS / 2;
        double turns = fit_turns(fit, symbols);
        double per_sample = (turns - fit_turns(fit, symbols + 1)) / SYMBOL_SAMPLES;
        /* The oscillator is the product of a coarse one and a fine one, 16 samples of each. */
        float coarse[2 * DECIMATION], coarse_step = (float)fraction(per_sample * DECIMATION);
        vc fine[VECTORS], finished[NARROW];
        for (int j = 0; j < DECIMATION; j += LANES) {
            vf index = lane_index() + (float)j;
            store_planar(coarse + j, DECIMATION,
                         phasor(index * coarse_step + (float)fraction(-turns)));
            fine[j / LANES] = phasor(index * (float)per_sample);
        }
        for (int j = 0; j < NARROW; j++) {
            for (int v = 0; v < VECTORS; v++) {
                vc oscillator = cmul(csplat(coarse[j], coarse[DECIMATION + j]), fine[v]);
                vc mixed = cmul(load_weighted(stretch, j * DECIMATION + v * LANES), oscillator);
                for (int p = 0; p < PHASES; p++) {
                    vc part = cscale(mixed, load(taps + p * DECIMATION + v * LANES));
                    unfinished[p] = p || v ? cadd(unfinished[p], part) : part;
                }
            }
            finished[j] = unfinished[PHASES - 1];
            for (int p = PHASES - 1; p; p--) unfinished[p] = unfinished[p - 1];
        }
        for (int j = 0; j < NARROW && m >= 0; j += 4) {
            const vc *f = finished + j;
            store_sums(z + m + j, f[0].re, f[1].re, f[2].re, f[3].re);
            store_sums(z + PLANE + m + j, f[0].im, f[1].im, f[2].im, f[3].im);
        }
    }
}

/* Take a further `change` of frequency out of n samples, `per_symbol` to a symbol, of which
 * sample `middle` is mid-transmission. */
static void derotate(float *z, long plane, int n, float middle, int per_symbol, const Fit *change) {
    float freq = change->freq, drift = change->drift / 4, bend = change->bend / 3;
    for (int m = 0; m < n; m += LANES) {
        vf symbols = (lane_index() + (m - middle)) * (1.f / per_symbol);
        vf x = symbols * (2.f / N_SYMBOLS);
        vc turn = phasor(-symbols * (freq + x * (drift + x * bend)));
        store_planar(z + m, plane, cmul(load_planar(z + m, plane), turn));
    }
}

/* out[m] correlates the symbol that begins at z[m] with k whole turns. With the lowest tone at 0 Hz
 * that is tone k, and its phase at the symbol's edge does not depend on the data. Sums of 2, 4, 8
 * and 16 samples are built each from the one before. Returns the energy of the n - NARROW outputs.
 */
static float sliding_correlator(const float *z, int n, int k, float *out) {
    vc correction = phasor(splat(-.5f * k / NARROW)); /* z[m] lies half a sample in */
    vc turns[4];
    vf energy = {0};
    for (int pass = 0; pass < 4; pass++) turns[pass] = phasor(splat(-(k << pass) / 16.f));
    for (int m = 0; m < n; m += LANES) {
        vc a = cmadd(load_planar(z + m, PLANE), load_planar(z + m + 1, PLANE), turns[0]);
        vc b = cmadd(load_planar(z + m + 2, PLANE), load_planar(z + m + 3, PLANE), turns[0]);
        store_planar(out + m, PLANE, cmadd(a, b, turns[1]));
    }
    for (int m = 0; m < n - NARROW; m += LANES) {
        vc a = cmadd(load_planar(out + m, PLANE), load_planar(out + m + 4, PLANE), turns[2]);
        vc b = cmadd(load_planar(out + m + 8, PLANE), load_planar(out + m + 12, PLANE), turns[2]);
        vc sum = cmadd(a, b, turns[3]);
        store_planar(out + m, PLANE, cmul(sum, correction));
        energy += cpower(sum);
    }
    return sum_lanes(energy);
}

/* cells[symbol][shape][tone] of a narrowed signal, after a small further `change` of the fit. Its
 * start is an index of z. The frequency changes only the phase from one symbol to the next. */
static void read_cells(const float *z, const Fit *change, float *cells) {
    enum { VECTORS = NARROW / LANES };
    vc turns[N_TONES][VECTORS];
    vf ramp[VECTORS];
    for (int v = 0; v < VECTORS; v++) {
        vf index = lane_index() + (v * LANES + .5f);
        ramp[v] = (index - NARROW / 2) * .21693f; /* unit mean square */
        for (int k = 0; k < N_TONES; k++)
            turns[k][v] =
                cscale(phasor(index * (-1.f * k / NARROW)), splat(k % 3 ? INNER_GAIN : OUTER_GAIN));
    }
    for (int i = 0; i < N_SYMBOLS; i++, cells += 2 * N_SHAPES * N_TONES) {
        float at = change->start + i * NARROW * (1 + change->clock), late[2 * MAX_LANES];
        float gathered = fit_turns(change, i + .5 - N_SYMBOLS / 2);
        int m = MIN(MAX((int)(at + .5f), 0), PLANE - NARROW);
        /* Each tone's phase over the fraction of a sample. */
        for (int k = 0; k < N_TONES; k += LANES)
            store_complex(late + 2 * k,
                          phasor((lane_index() + (float)k) * ((at - m) / NARROW) - gathered));
        vc sums[N_SHAPES][N_TONES] = {{{{0}, {0}}}};
        for (int k = 0; k < N_TONES; k++)
            for (int v = 0; v < VECTORS; v++) {
                vc mixed = cmul(load_planar(z + m + v * LANES, PLANE), turns[k][v]);
                sums[0][k] = cadd(sums[0][k], mixed);
                sums[1][k] = cadd(sums[1][k], cscale(mixed, ramp[v]));
            }
        for (int s = 0; s < N_SHAPES; s++) {
            float re[N_TONES], im[N_TONES], *row = cells + 2 * s * N_TONES;
            store_sums(re, sums[s][0].re, sums[s][1].re, sums[s][2].re, sums[s][3].re);
            store_sums(im, sums[s][0].im, sums[s][1].im, sums[s][2].im, sums[s][3].im);
            for (int k = 0; k < N_TONES; k++) {
                row[2 * k] = re[k] * late[2 * k] - im[k] * late[2 * k + 1];
                row[2 * k + 1] = re[k] * late[2 * k + 1] + im[k] * late[2 * k];
            }
        }
    }
}
