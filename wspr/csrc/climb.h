/* Improving a fit by small steps, each judged by tracking the channel afresh. */

#define MAX_CLIMB_STEPS 4  /* along each direction */
#define WORTH_CLIMBING .3f /* bits or nats */
#define MAX_PLAIN_LLR 6.0f

/* The score of a word from the tones' magnitudes alone, as score_words() gives it for a model. */
static float score_without_phase(const Observation *symbols, const uint64_t *word) {
    float total = 0;
    for (int i = 0; i < N_SYMBOLS; i++) {
        float llr = MIN(MAX(symbols[i].plain_llr, -MAX_PLAIN_LLR), MAX_PLAIN_LLR);
        total += 1 - log2f(1 + expf(word[i / 64] >> i % 64 & 1 ? -llr : llr));
    }
    return total;
}

/* Only the sweeps that the rating needs are run. */
static float height_at(const Slope *slope, const Fit *change, Channel *trial, float *scratch) {
    static const uint64_t EVERY_SYMBOL[4] = {~0ull, ~0ull, ~0ull};
    float cells[CELL_FLOATS], score;
    read_cells(slope->z, change, cells);
    observe(cells, slope->sync, slope->clarity, trial->symbols);
    if (!slope->word) return trial->log_likelihoods[run_sweeps(slope->models, 1, trial, scratch)];
    if (slope->model == N_MODELS) return score_without_phase(trial->symbols, slope->word);
    run_sweeps(slope->models, 2, trial, scratch);
    score_words(trial->symbols, slope->models, slope->model, (float *)trial->backward, slope->word,
                1, EVERY_SYMBOL, &score);
    return score;
}

/* From `change`, which is rated `height`, go along each of the steps in turn, forwards or else
 * backwards, while that pays. Updates `change`, and writes how many of each step were `taken`. */
static void climb(const Slope *slope, Fit *change, float height, const Fit *steps, int n_steps,
                  int *taken, Channel *trial, float *scratch) {
    for (const Fit *step = steps; step < steps + n_steps; step++, taken++) {
        *taken = 0;
        for (int sign = 1; sign >= -1 && !*taken; sign -= 2)
            for (int n = 0; n < MAX_CLIMB_STEPS; n++) {
                Fit next = {change->start + sign * step->start, change->freq + sign * step->freq,
                            change->drift + sign * step->drift, change->bend + sign * step->bend,
                            change->clock + sign * step->clock, 0};
                float reached = height_at(slope, &next, trial, scratch);
                if (!(reached >= height + WORTH_CLIMBING)) break;
                *change = next, height = reached, *taken += sign;
            }
    }
}
