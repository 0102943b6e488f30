/* Soft bits and scores from a gain that is tracked (kalman.h) each way in time.
 *
 * The tone that was sent has cell = a * g + noise, where a = amplitude * shows, and the other
 * symbols predict that g has mean m and variance v. With n the cell's noise and s = n + a * a * v,
 * the likelihood of that tone against noise alone is a product over the flat and the ramp cell:
 *
 *     L     = (n / s) * exp(|cell|^2 / n - |cell - a * m|^2 / s)
 *     llr   = log L(1) - log L(0)
 *     score = sum over symbols of log2(2 * P(the word's bit | its earlier bits, and later cells))
 *
 * Lanes hold different models in track(), and different code words in score_words().
 */

#define MAX_LLR 12.0f
#define MAX_PLAIN_LLR 6.0f /* without phase, so that no one symbol decides a score */
#define SURPRISE 0.001f /* any bit may be wrong this often, whatever the model says */

/* Supposing that one tone was sent: its likelihood against noise alone is factor * exp(exponent),
 * and each gain's mean moves by `move` while its variance is multiplied by `shrink`. */
typedef struct { vf exponent, factor, shrink[N_SHAPES]; vc move[N_SHAPES]; } Hypothesis;

INLINE Hypothesis suppose(const Observation *o, int bit, const Model *m, const Gain *gains) {
    Hypothesis h = {.factor = splat(1)};
    for (int s = 0; s < N_SHAPES; s++) {
        float re = o->cells[bit][s].re, im = o->cells[bit][s].im, noise = o->cells[bit][s].noise;
        vf amplitude = o->amplitude * m->shows[s];
        vf inverse = 1 / (noise + amplitude * amplitude * gains[s].variance);
        vc error = csub(csplat(re, im), cscale(gains[s].mean, amplitude));
        h.exponent += (re * re + im * im) / noise - cpower(error) * inverse;
        h.factor *= h.shrink[s] = noise * inverse;
        h.move[s] = cscale(error, amplitude * gains[s].variance * inverse);
    }
    return h;
}

/* Probability that the data bit is 1. */
INLINE vf chance_of_one(Hypothesis zero, Hypothesis one) {
    vf odds = one.factor * vexp2(LOG2_E * vclamp(one.exponent - zero.exponent, -MAX_LLR, MAX_LLR));
    return odds / (odds + zero.factor);
}

/* A pass's direction, the messages of the last one the other way, and where to write. Any pointer
 * may be NULL. */
typedef struct {
    int direction;
    const float *heard;
    float *told, *log_likelihoods, *llrs, *gains;
} Pass;

/* One pass with the data unknown. Each symbol's two hypotheses are merged into one Gaussian
 * (expectation propagation). */
INLINE void sweep(const Observation *symbols, Model model, int lane, Pass pass) {
    int direction = pass.direction;
    enum { STRIDE = MESSAGE_FLOATS * N_MODELS };
    State state = prior_state();
    vf total = {0};
    model.shows[1] *= (float)direction;
    for (int n = 0, i = direction > 0 ? 0 : N_SYMBOLS - 1; n < N_SYMBOLS; n++, i += direction) {
        Message own = to_message(state);
        Gain known[N_SHAPES] = {{state.level, state.p00}, {state.slope, state.p11}};
        if (pass.heard) fuse(own, load_message(pass.heard + i * STRIDE, lane, 0), known);
        if (pass.told) store_message(pass.told + i * STRIDE + lane, own);
        Hypothesis zero = suppose(symbols + i, 0, &model, known),
                   one = suppose(symbols + i, 1, &model, known);
        vf q = chance_of_one(zero, one), p = 1 - q;
        if (pass.log_likelihoods) {
            vi likelier = q > p;
            total +=
                choose(likelier, one.exponent, zero.exponent) +
                vlog2(choose(likelier, one.factor, zero.factor) * .5f / vmax(p, q)) * (1 / LOG2_E);
        }
        Reading readings[N_SHAPES];
        for (int s = 0; s < N_SHAPES; s++) {
            vc move = cadd(cscale(zero.move[s], p), cscale(one.move[s], q));
            vf variance = known[s].variance * (p * zero.shrink[s] + q * one.shrink[s]) +
                          p * q * cpower(csub(zero.move[s], one.move[s]));
            vf inverse = 1 / vmin(variance, known[s].variance);
            vf precision = inverse - 1 / known[s].variance;
            readings[s] =
                (Reading){precision, cadd(cscale(known[s].mean, precision), cscale(move, inverse))};
            if (pass.llrs && !s)
                store_complex(pass.gains + 2 * (i * N_MODELS + lane),
                              cscale(cadd(known[s].mean, move), splat(symbols[i].amplitude)));
        }
        if (pass.llrs)
            store(pass.llrs + i * N_MODELS + lane,
                  one.exponent - zero.exponent + vlog2(one.factor / zero.factor) * (1 / LOG2_E));
        state = advance(state, readings, &model);
    }
    if (pass.log_likelihoods) store(pass.log_likelihoods + lane, total);
}

/* The number of bits less their entropy, to which (4 p (1 - p))^0.76 is within 0.01 bit each. */
static float information_bits(const float *llrs, int model) {
    float column[PILOTS] = {0};
    vf known = {0};
    for (int i = 0; i < N_SYMBOLS; i++) column[i] = fabsf(llrs[i * N_MODELS + model]);
    for (int i = 0; i < PILOTS; i += LANES) {
        vf against = -LOG2_E * vmin(load(column + i), splat(30));
        known += 1 - vexp2(.76f * (2 + against - 2 * vlog2(1 + vexp2(against))));
    }
    return sum_lanes(known);
}

/* The first sweep gives the log likelihoods, the second the backward messages, and the third the
 * soft bits and gains. Returns the likeliest model. */
static int run_sweeps(const Tracker *tracker, int n_sweeps, Channel *c) {
    float *forward = tracker->scratch;
    int best = 0;
    for (int lane = 0; lane < N_MODELS; lane += LANES) {
        Model model = load_model(tracker->models, lane, 0);
        float *backward = (float *)c->backward;
        Pass first = {1, .told = forward, .log_likelihoods = c->log_likelihoods};
        Pass last = {1, .heard = backward, .llrs = (float *)c->llrs, .gains = (float *)c->gains};
        sweep(c->symbols, model, lane, first);
        if (n_sweeps > 1) sweep(c->symbols, model, lane, (Pass){-1, forward, backward});
        if (n_sweeps > 2) sweep(c->symbols, model, lane, last);
    }
    for (int m = 1; m < N_MODELS; m++)
        if (c->log_likelihoods[m] > c->log_likelihoods[best]) best = m;
    return best;
}

static Summary track(const float *cells, const Tracker *tracker, Channel *out) {
    float magnitudes[N_SYMBOLS * N_TONES];
    observe(cells, tracker, out->symbols);
    int best = run_sweeps(tracker, 3, out);
    for (int i = 0; i < N_SYMBOLS * N_TONES; i++) {
        const float *cell = cells + 2 * (i / N_TONES * N_SHAPES * N_TONES + i % N_TONES);
        magnitudes[i] = sqrtf(cell[0] * cell[0] + cell[1] * cell[1]);
    }
    return (Summary){best, information_bits((float *)out->llrs, best),
                     sync_quality(magnitudes, tracker->sync)};
}

/* The score of each word from the tones' magnitudes alone. */
static void score_without_phase(const Observation *symbols, const uint64_t *words, int n_words,
                                const uint64_t *counted, float *out) {
    memset(out, 0, sizeof(float) * n_words);
    for (int i = 0; i < N_SYMBOLS; i++) {
        float llr = MIN(MAX(symbols[i].plain_llr, -MAX_PLAIN_LLR), MAX_PLAIN_LLR);
        float zero = 1 - log2f(1 + expf(llr)), one = zero + LOG2_E * llr;
        for (int n = 0; n < n_words && counted[i / 64] >> i % 64 & 1; n++)
            out[n] += words[4 * n + i / 64] >> i % 64 & 1 ? one : zero;
    }
}

/* log2 of how much likelier each word is than a random one. The predictions form a true
 * distribution over words, however wrong the model is. A word is four uint64 (see osd.h). Only
 * the symbols that have a 1 in the word `counted` add to the score. */
static void score_words(const Judge *judge, const uint64_t *words, int n_words,
                        const uint64_t *counted, float *out) {
    const Observation *symbols = judge->symbols;
    const float *backward = judge->backward;
    int model = judge->model;
    if (model == N_MODELS) return score_without_phase(symbols, words, n_words, counted, out);
    Model m = load_model(judge->models, model, 1);
    for (int first = 0; first < n_words; first += LANES) {
        State state = prior_state();
        vf total = {0}, product = splat(1);
        vi bits = {0};
        for (int i = 0; i < N_SYMBOLS; i++, bits >>= 1) {
            const Observation *o = symbols + i;
            for (int j = 0; j < LANES && i % 32 == 0; j++)
                bits[j] = (int32_t)(words[4 * MIN(first + j, n_words - 1) + i / 64] >> i % 64);
            vi is_one = (bits & 1) != 0;
            if (counted[i / 64] >> i % 64 & 1) {
                Gain known[N_SHAPES];
                Message later = load_message(backward + i * MESSAGE_FLOATS * N_MODELS, model, 1);
                fuse(to_message(state), later, known);
                vf q = chance_of_one(suppose(o, 0, &m, known), suppose(o, 1, &m, known));
                product *= 2 * SURPRISE + (2 - 4 * SURPRISE) * choose(is_one, q, 1 - q);
            }
            if (i % SEGMENT_SYMBOLS == SEGMENT_SYMBOLS - 1)
                total += vlog2(product), product = splat(1);
            Reading readings[N_SHAPES];
#define SENT(field) choose(is_one, splat(o->cells[1][s].field), splat(o->cells[0][s].field))
            for (int s = 0; s < N_SHAPES; s++) {
                vf amplitude = o->amplitude * m.shows[s], weight = amplitude / SENT(noise);
                readings[s] =
                    (Reading){weight * amplitude, cscale((vc){SENT(re), SENT(im)}, weight)};
            }
#undef SENT
            state = advance(state, readings, &m);
        }
        for (int j = 0; j < LANES && first + j < n_words; j++) out[first + j] = total[j];
    }
}
