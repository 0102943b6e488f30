/* The classic receiver's four-tone correlators, at the full baseband rate. */

/* out[i][k] is the magnitude of symbol i's correlation with tone k. Frequencies are in tone
 * spacings, and `freq` is the centre of the four tones at symbol 81. */
static void correlate(const float *x, long n_x, long start, double freq, double drift, float *out) {
    float one_turn[2 * SYMBOL_SAMPLES]; /* multiplying by this moves the next tone down to 0 Hz */
    for (int n = 0; n < SYMBOL_SAMPLES; n += LANES)
        store_planar(one_turn + n, SYMBOL_SAMPLES,
                     phasor((lane_index() + (float)n) * (-1.f / SYMBOL_SAMPLES)));
    for (int i = 0; i < N_SYMBOLS; i++) {
        float copy[2 * SYMBOL_SAMPLES];
        const float *symbol =
            floats_at(x, 2 * n_x, 2 * (start + i * SYMBOL_SAMPLES), 2 * SYMBOL_SAMPLES, copy);
        double lowest = freq + drift * (i - N_SYMBOLS / 2) / N_SYMBOLS - 1.5;
        float turns_per_sample = (float)fraction(-lowest / SYMBOL_SAMPLES);
        vc oscillator = phasor(lane_index() * turns_per_sample);
        vc step = phasor(splat(turns_per_sample * LANES));
        vc sums[N_TONES] = {{{0}, {0}}};
        for (int n = 0; n < SYMBOL_SAMPLES; n += LANES) {
            vc mixed = cmul(load_complex(symbol + 2 * n), oscillator);
            for (int k = 0; k < N_TONES; k++) {
                sums[k] = cadd(sums[k], mixed);
                mixed = cmul(mixed, load_planar(one_turn + n, SYMBOL_SAMPLES));
            }
            oscillator = cmul(oscillator, step);
        }
        for (int k = 0; k < N_TONES; k++) {
            float re = sum_lanes(sums[k].re), im = sum_lanes(sums[k].im);
            out[N_TONES * i + k] = sqrtf(re * re + im * im);
        }
    }
}
