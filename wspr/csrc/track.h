/* Following the channel's complex gain with Kalman filters, one running each way in time.
 *
 * The state is the gain's mean over a symbol and its slope across it, each scaled to unit variance.
 * A model is a column of `models`: the transition matrix (rows 0 to 3), the process noise (rows 4
 * to 6), and how strongly mean and slope show in the flat and ramp cells (rows 7 and 8). Lanes hold
 * different models in track(), and different code words in score_words().
 */

#define MAX_LLR 12.0f
#define SURPRISE 0.001f /* any bit may be wrong this often, whatever the model says */

typedef struct { vc level, slope; vf p00, p01, p11; } State;
typedef struct { vf a00, a01, a10, a11, q00, q01, q11, shows[N_SHAPES]; } Model;
/* A state in information form, less what the prior alone says, so that two can be added. */
typedef struct { vc level, slope; vf j00, j01, j11; } Message;
typedef struct { vc mean; vf variance; } Gain;

INLINE State prior_state(void) { return (State){.p00 = splat(1), .p11 = splat(1)}; }

/* Row r of a table with a column for each model: from `lane` on, or one column in every lane. */
INLINE vf column(const float *table, int r, int lane, int broadcast) {
    return broadcast ? splat(table[r * N_MODELS + lane]) : load(table + r * N_MODELS + lane);
}

INLINE Model load_model(const float *models, int lane, int broadcast) {
#define ROW(r) column(models, r, lane, broadcast)
    return (Model){ROW(0), ROW(1), ROW(2), ROW(3), ROW(4), ROW(5), ROW(6), {ROW(7), ROW(8)}};
#undef ROW
}

INLINE Message load_message(const float *rows, int lane, int broadcast) {
#define ROW(r) column(rows, r, lane, broadcast)
    return (Message){{ROW(0), ROW(1)}, {ROW(2), ROW(3)}, ROW(4), ROW(5), ROW(6)};
#undef ROW
}

/* Stored for the filter that runs the other way, to which the slope has the other sign. */
INLINE void store_message(float *rows, Message m) {
    const vf values[] = {m.level.re, m.level.im, -m.slope.re, -m.slope.im, m.j00, -m.j01, m.j11};
    for (int r = 0; r < MESSAGE_FLOATS; r++) store(rows + r * N_MODELS, values[r]);
}

INLINE Message to_message(State s) {
    vf inverse = 1 / (s.p00 * s.p11 - s.p01 * s.p01);
    vf j00 = s.p11 * inverse, j01 = -s.p01 * inverse, j11 = s.p00 * inverse;
    return (Message){cadd(cscale(s.level, j00), cscale(s.slope, j01)),
                     cadd(cscale(s.level, j01), cscale(s.slope, j11)), j00 - 1, j01, j11 - 1};
}

/* What the symbols before and the symbols after say together about the gain in between. */
INLINE void fuse(Message a, Message b, Gain *gains) {
    vf j00 = a.j00 + b.j00 + 1, j01 = a.j01 + b.j01, j11 = a.j11 + b.j11 + 1;
    vf inverse = 1 / (j00 * j11 - j01 * j01);
    vc level = cscale(cadd(a.level, b.level), inverse),
       slope = cscale(cadd(a.slope, b.slope), inverse);
    gains[0] = (Gain){csub(cscale(level, j11), cscale(slope, j01)), j11 * inverse};
    gains[1] = (Gain){csub(cscale(slope, j00), cscale(level, j01)), j00 * inverse};
}

/* A measurement of the mean or of the slope: its precision, and its value times that. */
typedef struct { vf precision; vc weighted; } Reading;

INLINE State read_level(State s, Reading r) {
    vf shrink = 1 / (1 + r.precision * s.p00), p00 = s.p00 * shrink, p01 = s.p01 * shrink;
    vc error = csub(r.weighted, cscale(s.level, r.precision));
    return (State){cadd(s.level, cscale(error, p00)), cadd(s.slope, cscale(error, p01)), p00, p01,
                   s.p11 - r.precision * p01 * s.p01};
}

INLINE State swapped(State s) { return (State){s.slope, s.level, s.p11, s.p01, s.p00}; }

/* Take in a symbol's readings, and step to the next symbol. */
INLINE State advance(State s, const Reading *readings, const Model *m) {
    s = swapped(read_level(swapped(read_level(s, readings[0])), readings[1]));
    vf b00 = m->a00 * s.p00 + m->a01 * s.p01, b01 = m->a00 * s.p01 + m->a01 * s.p11;
    vf b10 = m->a10 * s.p00 + m->a11 * s.p01, b11 = m->a10 * s.p01 + m->a11 * s.p11;
    return (State){cadd(cscale(s.level, m->a00), cscale(s.slope, m->a01)),
                   cadd(cscale(s.level, m->a10), cscale(s.slope, m->a11)),
                   b00 * m->a00 + b01 * m->a01 + m->q00, b00 * m->a10 + b01 * m->a11 + m->q01,
                   b10 * m->a10 + b11 * m->a11 + m->q11};
}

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

/* One pass with the data unknown. Each symbol's two hypotheses are merged into one Gaussian
 * (expectation propagation). `heard` is the last pass in the other direction, or NULL. */
INLINE void sweep(const Observation *symbols, Model model, int lane, int direction,
                  const float *heard, float *told, float *log_likelihoods, float *llrs,
                  float *gains) {
    enum { STRIDE = MESSAGE_FLOATS * N_MODELS };
    State state = prior_state();
    vf total = {0};
    model.shows[1] *= (float)direction;
    for (int n = 0, i = direction > 0 ? 0 : N_SYMBOLS - 1; n < N_SYMBOLS; n++, i += direction) {
        Message own = to_message(state);
        Gain known[N_SHAPES] = {{state.level, state.p00}, {state.slope, state.p11}};
        if (heard) fuse(own, load_message(heard + i * STRIDE, lane, 0), known);
        if (told) store_message(told + i * STRIDE + lane, own);
        Hypothesis zero = suppose(symbols + i, 0, &model, known),
                   one = suppose(symbols + i, 1, &model, known);
        vf q = chance_of_one(zero, one), p = 1 - q;
        if (log_likelihoods) {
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
            if (llrs && !s)
                store_complex(gains + 2 * (i * N_MODELS + lane),
                              cscale(cadd(known[s].mean, move), splat(symbols[i].amplitude)));
        }
        if (llrs)
            store(llrs + i * N_MODELS + lane,
                  one.exponent - zero.exponent + vlog2(one.factor / zero.factor) * (1 / LOG2_E));
        state = advance(state, readings, &model);
    }
    if (log_likelihoods) store(log_likelihoods + lane, total);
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
 * soft bits and gains. Returns the likeliest model. `forward` is scratch. */
static int run_sweeps(const float *models, int n_sweeps, Channel *c, float *forward) {
    int best = 0;
    for (int lane = 0; lane < N_MODELS; lane += LANES) {
        Model model = load_model(models, lane, 0);
        float *backward = (float *)c->backward;
        sweep(c->symbols, model, lane, 1, 0, forward, c->log_likelihoods, 0, 0);
        if (n_sweeps > 1) sweep(c->symbols, model, lane, -1, forward, backward, 0, 0, 0);
        if (n_sweeps > 2)
            sweep(c->symbols, model, lane, 1, backward, 0, 0, (float *)c->llrs, (float *)c->gains);
    }
    for (int m = 1; m < N_MODELS; m++)
        if (c->log_likelihoods[m] > c->log_likelihoods[best]) best = m;
    return best;
}

/* From -1 to 1: how much stronger the tones that the sync bits allow are than the others. */
static float sync_quality(const float *cells, const uint8_t *sync) {
    float contrast[N_TONES] = {0}, total[N_TONES] = {0};
    for (int i = 0; i < N_SYMBOLS; i++, cells += 2 * N_SHAPES * N_TONES)
        for (int k = 0; k < N_TONES; k++) {
            float magnitude =
                sqrtf(cells[2 * k] * cells[2 * k] + cells[2 * k + 1] * cells[2 * k + 1]);
            contrast[k] += (2 * sync[i] - 1) * magnitude, total[k] += magnitude;
        }
    return (contrast[1] + contrast[3] - contrast[0] - contrast[2]) /
           (total[0] + total[1] + total[2] + total[3] + 1e-30f);
}

static Summary track(const float *cells, const uint8_t *sync, const float *clarity,
                     const float *models, Channel *out, float *scratch) {
    observe(cells, sync, clarity, out->symbols);
    int best = run_sweeps(models, 3, out, scratch);
    return (Summary){best, information_bits((float *)out->llrs, best), sync_quality(cells, sync)};
}

/* log2 of how much likelier each word is than a random one. Each bit is predicted from the word's
 * own earlier bits and from later symbols with their data unknown, so the predictions form a true
 * distribution over words, however wrong the model is. A word is four uint64 (see osd.h). Only
 * the symbols that have a 1 in the word `counted` add to the score. */
static void score_words(const Observation *symbols, const float *models, int model,
                        const float *backward, const uint64_t *words, int n_words,
                        const uint64_t *counted, float *out) {
    Model m = load_model(models, model, 1);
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
