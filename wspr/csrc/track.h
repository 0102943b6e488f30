/* Following the channel's complex gain with Kalman filters, one running each way in time.
 *
 * The state is the gain and its slope, scaled so that each has unit variance. A model is a column
 * of `models`: the transition matrix (rows 0 to 3) and the process noise (rows 4 to 6). Lanes
 * hold different models in track(), and different code words in score_words().
 */

#define MAX_LLR 12.0f
#define SURPRISE 0.001f /* any bit may be wrong this often, whatever the model says */

typedef struct { vc level, slope; vf p00, p01, p11; } State;
typedef struct { vf a00, a01, a10, a11, q00, q01, q11; } Model;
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
    return (Model){ROW(0), ROW(1), ROW(2), ROW(3), ROW(4), ROW(5), ROW(6)};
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
INLINE Gain fuse(Message a, Message b) {
    vf j00 = a.j00 + b.j00 + 1, j01 = a.j01 + b.j01, j11 = a.j11 + b.j11 + 1;
    vf inverse = 1 / (j00 * j11 - j01 * j01);
    vc mean = csub(cscale(cadd(a.level, b.level), j11), cscale(cadd(a.slope, b.slope), j01));
    return (Gain){cscale(mean, inverse), j11 * inverse};
}

/* Take in a measurement, as its precision and its value times that, and step to the next symbol. */
INLINE State advance(State s, vf precision, vc weighted, const Model *m) {
    vf shrink = 1 / (1 + precision * s.p00), p00 = s.p00 * shrink, p01 = s.p01 * shrink;
    vf p11 = s.p11 - precision * p01 * s.p01;
    vc error = csub(weighted, cscale(s.level, precision));
    vc level = cadd(s.level, cscale(error, p00)), slope = cadd(s.slope, cscale(error, p01));
    vf b00 = m->a00 * p00 + m->a01 * p01, b01 = m->a00 * p01 + m->a01 * p11;
    vf b10 = m->a10 * p00 + m->a11 * p01, b11 = m->a10 * p01 + m->a11 * p11;
    return (State){cadd(cscale(level, m->a00), cscale(slope, m->a01)),
                   cadd(cscale(level, m->a10), cscale(slope, m->a11)),
                   b00 * m->a00 + b01 * m->a01 + m->q00, b00 * m->a10 + b01 * m->a11 + m->q01,
                   b10 * m->a10 + b11 * m->a11 + m->q11};
}

/* Supposing that one tone was sent: its likelihood against noise alone is shrink * exp(exponent),
 * and the gain's mean moves by `move` while its variance is multiplied by `shrink`. */
typedef struct { vf exponent, shrink; vc move; } Hypothesis;

INLINE Hypothesis suppose(const Observation *o, int bit, Gain gain) {
    float re = o->tone[bit][0], im = o->tone[bit][1], noise = o->noise[bit];
    vf inverse = 1 / (noise + o->amplitude * o->amplitude * gain.variance);
    vc error = csub(csplat(re, im), cscale(gain.mean, splat(o->amplitude)));
    return (Hypothesis){(re * re + im * im) / noise - cpower(error) * inverse, noise * inverse,
                        cscale(error, o->amplitude * gain.variance * inverse)};
}

/* Probability that the data bit is 1. */
INLINE vf chance_of_one(Hypothesis zero, Hypothesis one) {
    vf odds = one.shrink * vexp2(LOG2_E * vclamp(one.exponent - zero.exponent, -MAX_LLR, MAX_LLR));
    return odds / (odds + zero.shrink);
}

/* One pass with the data unknown. Each symbol's two hypotheses are merged into one Gaussian
 * (expectation propagation). `heard` is the last pass in the other direction, or NULL. */
INLINE void sweep(const Observation *symbols, const Model *model, int lane, int direction,
                  const float *heard, float *told, float *log_likelihoods, float *llrs, float *gains) {
    enum { STRIDE = MESSAGE_FLOATS * N_MODELS };
    State state = prior_state();
    vf total = {0};
    for (int n = 0, i = direction > 0 ? 0 : N_SYMBOLS - 1; n < N_SYMBOLS; n++, i += direction) {
        Message own = to_message(state);
        Gain gain = heard ? fuse(own, load_message(heard + i * STRIDE, lane, 0))
                          : (Gain){state.level, state.p00};
        if (told) store_message(told + i * STRIDE + lane, own);
        Hypothesis zero = suppose(symbols + i, 0, gain), one = suppose(symbols + i, 1, gain);
        vf q = chance_of_one(zero, one), p = 1 - q;
        if (log_likelihoods) {
            vi likelier = q > p;
            total += choose(likelier, one.exponent, zero.exponent) +
                     vlog2(choose(likelier, one.shrink, zero.shrink) * .5f / vmax(p, q)) * (1 / LOG2_E);
        }
        vc move = cadd(cscale(zero.move, p), cscale(one.move, q));
        vf variance = gain.variance * (p * zero.shrink + q * one.shrink) +
                      p * q * cpower(csub(zero.move, one.move));
        vf inverse = 1 / vmin(variance, gain.variance), precision = inverse - 1 / gain.variance;
        if (llrs) {
            vf llr = one.exponent - zero.exponent + vlog2(one.shrink / zero.shrink) * (1 / LOG2_E);
            store(llrs + i * N_MODELS + lane, llr);
            store_complex(gains + 2 * (i * N_MODELS + lane),
                          cscale(cadd(gain.mean, move), splat(symbols[i].amplitude)));
        }
        state = advance(state, precision, cadd(cscale(gain.mean, precision), cscale(move, inverse)), model);
    }
    if (log_likelihoods) store(log_likelihoods + lane, total);
}

/* For each model: soft bits and gains [symbol][model], the log likelihood of the symbols against
 * noise alone, and the `backward` messages that score_words() needs. `forward` is scratch. */
static void track(const Observation *symbols, const float *models, float *llrs, float *gains,
                  float *log_likelihoods, float *backward, float *forward) {
    for (int lane = 0; lane < N_MODELS; lane += LANES) {
        Model model = load_model(models, lane, 0);
        sweep(symbols, &model, lane, 1, 0, forward, log_likelihoods, 0, 0);
        sweep(symbols, &model, lane, -1, forward, backward, 0, 0, 0);
        sweep(symbols, &model, lane, 1, backward, 0, 0, llrs, gains);
    }
}

/* log2 of how much likelier each word is than a random one. Each bit is predicted from the word's
 * own earlier bits and from later symbols with their data unknown, so the predictions form a true
 * distribution over words, however wrong the model is. A word is four uint64 (see osd.h). */
static void score_words(const Observation *symbols, const float *models, int model,
                        const float *backward, const uint64_t *words, int n_words, float *out) {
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
            Gain gain = fuse(to_message(state),
                             load_message(backward + i * MESSAGE_FLOATS * N_MODELS, model, 1));
            vf q = chance_of_one(suppose(o, 0, gain), suppose(o, 1, gain));
            product *= 2 * SURPRISE + (2 - 4 * SURPRISE) * choose(is_one, q, 1 - q);
            if (i % SEGMENT_SYMBOLS == SEGMENT_SYMBOLS - 1) total += vlog2(product), product = splat(1);
            vf weight = choose(is_one, splat(o->amplitude / o->noise[1]), splat(o->amplitude / o->noise[0]));
            vc tone = {choose(is_one, splat(o->tone[1][0]), splat(o->tone[0][0])),
                       choose(is_one, splat(o->tone[1][1]), splat(o->tone[0][1]))};
            state = advance(state, weight * o->amplitude, cscale(tone, weight), &m);
        }
        for (int j = 0; j < LANES && first + j < n_words; j++) out[first + j] = total[j];
    }
}
