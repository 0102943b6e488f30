/* One candidate cut out of the band at 16 samples a symbol, and its sliding tone correlators. */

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

/* Follow `fit` down to 0 Hz and decimate. Sample m of the planar output `z` stands for baseband
 * samples first + 16 m to first + 16 m + 15; n is a multiple of NARROW. */
static void narrow(const float *x, const float *weights, long n_x, const Fit *fit, long first,
                   int n, float *z) {
    enum { KEPT = NARROW_TAPS - DECIMATION, ROOM = KEPT + SYMBOL_SAMPLES };
    float taps[NARROW_TAPS], mixed[2 * ROOM] = {0};
    narrow_taps(taps);
    for (int m = -NARROW; m < n; m += NARROW) {
        long at = first + (long)m * DECIMATION + KEPT / 2;
        double symbols = (at - fit->start) / SYMBOL_SAMPLES - N_SYMBOLS / 2;
        double turns = fit_turns(fit, symbols);
        double per_sample = (turns - fit_turns(fit, symbols + 1)) / SYMBOL_SAMPLES;
        /* The oscillator is the product of a coarse one and a fine one, 16 samples of each. */
        float coarse[2 * DECIMATION], coarse_step = (float)fraction(per_sample * DECIMATION);
        vc fine[DECIMATION / LANES];
        for (int j = 0; j < DECIMATION; j += LANES) {
            vf index = lane_index() + (float)j;
            store_planar(coarse + j, DECIMATION,
                         phasor(index * coarse_step + (float)fraction(-turns)));
            fine[j / LANES] = phasor(index * (float)per_sample);
        }
        for (int part = 0; part < 2; part++)
            memcpy(mixed + part * ROOM, mixed + part * ROOM + SYMBOL_SAMPLES, sizeof(float) * KEPT);
        for (int j = 0; j < NARROW; j++)
            for (int v = 0; v < DECIMATION / LANES; v++) {
                int i = j * DECIMATION + v * LANES;
                vc oscillator = cmul(csplat(coarse[j], coarse[DECIMATION + j]), fine[v]);
                store_planar(mixed + KEPT + i, ROOM,
                             cmul(load_weighted(x, weights, n_x, at + i), oscillator));
            }
        for (int j = 0; j < NARROW && m >= 0; j++) {
            vc sum = {{0}, {0}};
            for (int k = 0; k < NARROW_TAPS; k += LANES)
                sum = cadd(sum,
                           cscale(load_planar(mixed + j * DECIMATION + k, ROOM), load(taps + k)));
            z[m + j] = sum_lanes(sum.re), z[PLANE + m + j] = sum_lanes(sum.im);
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

/* bank[k][m] correlates the symbol that begins at z[m] with k whole turns. With the lowest tone
 * at 0 Hz that is tone k, and its phase at the symbol's edge does not depend on the data.
 * Sums of 2, 4, 8 and 16 samples are built each from the one before. */
static void correlator_bank(const float *z, int n, float *bank) {
    for (int k = 0; k < N_TONES; k++) {
        float *out = bank + 2 * k * PLANE;
        vc correction = phasor(splat(-.5f * k / NARROW)); /* z[m] lies half a sample in */
        vc turns[4];
        for (int pass = 0; pass < 4; pass++) turns[pass] = phasor(splat(-(k << pass) / 16.f));
        for (int m = 0; m < n; m += LANES) {
            vc a = cmadd(load_planar(z + m, PLANE), load_planar(z + m + 1, PLANE), turns[0]);
            vc b = cmadd(load_planar(z + m + 2, PLANE), load_planar(z + m + 3, PLANE), turns[0]);
            store_planar(out + m, PLANE, cmadd(a, b, turns[1]));
        }
        for (int m = 0; m < n - NARROW; m += LANES) {
            vc a = cmadd(load_planar(out + m, PLANE), load_planar(out + m + 4, PLANE), turns[2]);
            vc b =
                cmadd(load_planar(out + m + 8, PLANE), load_planar(out + m + 12, PLANE), turns[2]);
            store_planar(out + m, PLANE, cmul(cmadd(a, b, turns[3]), correction));
        }
    }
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
        for (int k = 0; k < N_TONES;
             k += LANES) /* each tone's phase over the fraction of a sample */
            store_complex(late + 2 * k,
                          phasor((lane_index() + (float)k) * ((at - m) / NARROW) - gathered));
        for (int k = 0; k < N_TONES; k++) {
            vc sums[N_SHAPES] = {{{0}, {0}}};
            for (int v = 0; v < VECTORS; v++) {
                vc mixed = cmul(load_planar(z + m + v * LANES, PLANE), turns[k][v]);
                sums[0] = cadd(sums[0], mixed), sums[1] = cadd(sums[1], cscale(mixed, ramp[v]));
            }
            for (int s = 0; s < N_SHAPES; s++) {
                float re = sum_lanes(sums[s].re), im = sum_lanes(sums[s].im);
                cells[2 * (s * N_TONES + k)] = re * late[2 * k] - im * late[2 * k + 1];
                cells[2 * (s * N_TONES + k) + 1] = re * late[2 * k + 1] + im * late[2 * k];
            }
        }
    }
}
