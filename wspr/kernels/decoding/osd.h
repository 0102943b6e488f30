/* Ordered-statistics decoding of the (162, 50) block code: a search for the word of least
 *
 *     cost = sum of |llr| over the bits where it disagrees with their signs + its tag's cost
 *
 * The 50 most reliable independent bits (the basis) fix a code word. Flips of them are tried up to
 * a total cost, which is set so that there are about n_patterns. A word is four uint64: data bit i,
 * in the order on the air, is bit i % 64 of word[i / 64], and word[3] is the payload.
 */

enum {
    N_OTHERS = N_SYMBOLS - PAYLOAD_BITS,
    HALF = PAYLOAD_BITS / 2,
    MAX_COST = 127,  /* of a pattern, in whole units */
    TAG_BITS = 7,    /* the payload's low bits: its type and power */
    TAG_SHIFT = N_OTHERS - 64,
    OTHER_BYTES = N_OTHERS / 8,
    /* A random word disagrees with 32 +- 4 of 64 bits; at most 1 in 60 gets past this many. */
    MAX_SCREEN = 23,
};
#define COST_UNITS_PER_NAT 4.0f

typedef struct { uint64_t part[4]; } Word;

/* A word as the search holds it: where it disagrees with the 64 most reliable bits outside the
 * basis; the same for the other 48, with the tag above them; and the payload. */
typedef struct { uint64_t screen, rest, payload; } Row;

/* All flip patterns of one half of the basis, cheapest first. Those of cost c begin at begin[c]. */
typedef struct {
    uint64_t *screen, *rest, *payload;
    long begin[MAX_COST + 2];
} Patterns;

typedef struct {
    float byte_costs[OTHER_BYTES][256], costs[MAX_LIST];
    const float *tag_costs;
    uint64_t payloads[MAX_LIST];
    int n, room, screen;
} Shortlist;

INLINE int word_bit(const Word *word, int i) { return word->part[i / 64] >> i % 64 & 1; }

INLINE void xor_word_if(Word *word, const Word *other, int condition) {
    for (int k = 0; k < 4; k++) word->part[k] ^= other->part[k] & -(uint64_t)condition;
}

/* Positions by falling reliability. The key's low byte is the position, so no two are equal. */
static void sort_by_reliability(const float *reliability, uint8_t *order) {
    int32_t keys[N_SYMBOLS];
    memcpy(keys, reliability, sizeof keys);
    for (int i = 0; i < N_SYMBOLS; i++) keys[i] = (keys[i] & ~0xFF) | i;
    for (int i = 0; i < N_SYMBOLS; i++) {
        int rank = 0;
        for (int j = 0; j < N_SYMBOLS; j++) rank += keys[j] > keys[i];
        order[rank] = i;
    }
}

/* Gauss-Jordan elimination: afterwards row r alone has a 1 at position basis[r]. */
static int eliminate(Word *rows, const uint8_t *order, uint8_t *basis, uint8_t *others) {
    int n_basis = 0, n_others = 0;
    for (int j = 0; j < N_SYMBOLS; j++) {
        int r = n_basis;
        while (r < PAYLOAD_BITS && !word_bit(rows + r, order[j])) r++;
        if (r == PAYLOAD_BITS) {
            if (n_others == N_OTHERS) return 0; /* the generator's rows are not independent */
            others[n_others++] = order[j];
            continue;
        }
        Word pivot = rows[r];
        rows[r] = rows[n_basis];
        for (r = 0; r < PAYLOAD_BITS; r++)
            xor_word_if(rows + r, &pivot, word_bit(rows + r, order[j]));
        rows[n_basis] = pivot;
        basis[n_basis++] = order[j];
    }
    return 1;
}

static Row to_row(const Word *word, const uint8_t *others) {
    Row row = {0, (word->part[3] & ((1 << TAG_BITS) - 1)) << TAG_SHIFT, word->part[3]};
    for (int j = 0; j < 64; j++) row.screen |= (uint64_t)word_bit(word, others[j]) << j;
    for (int j = 64; j < N_OTHERS; j++) row.rest |= (uint64_t)word_bit(word, others[j]) << (j - 64);
    return row;
}

/* counts[c] = how many subsets of every `stride`th cost add up to c. */
static void count_patterns(const int *costs, int n, int stride, float *counts) {
    float before[MAX_COST + 1];
    memset(counts, 0, sizeof before);
    counts[0] = 1;
    for (int j = 0; j < n; j++) {
        memcpy(before, counts, sizeof before);
        for (int c = costs[j * stride]; c <= MAX_COST; c++)
            counts[c] += before[c - costs[j * stride]];
    }
}

static void list_patterns(Patterns *list, Row seed, const Row *rows, const int *costs,
                          const float *counts, int bound) {
    long end[MAX_COST + 1];
    list->begin[0] = 0;
    for (int c = 0; c <= bound; c++)
        end[c] = list->begin[c], list->begin[c + 1] = end[c] + (long)counts[c];
    list->screen[0] = seed.screen, list->rest[0] = seed.rest, list->payload[0] = seed.payload;
    end[0] = 1;
    for (int j = 0; j < PAYLOAD_BITS; j += 2)
        for (int c = bound; c >= costs[j]; c--) {
            long from = list->begin[c - costs[j]], n = end[c - costs[j]] - from, to = end[c];
            Row row = rows[j];
            for (long k = 0; k < n; k++) {
                list->screen[to + k] = list->screen[from + k] ^ row.screen;
                list->rest[to + k] = list->rest[from + k] ^ row.rest;
                list->payload[to + k] = list->payload[from + k] ^ row.payload;
            }
            end[c] += n;
        }
}

static void consider(Shortlist *best, Row row, float cost) {
    cost += best->tag_costs[row.rest >> TAG_SHIFT];
    float worst = best->n == best->room ? best->costs[best->n - 1] : 1e20f;
    if (!(cost < worst)) return;
    float screen = 0, rest = 0;
    for (int b = 0; b < 8; b++) screen += best->byte_costs[b][row.screen >> 8 * b & 0xFF];
    for (int b = 8; b < OTHER_BYTES; b++)
        rest += best->byte_costs[b][row.rest >> 8 * (b - 8) & 0xFF];
    if (!((cost += screen + rest) < worst)) return;
    int at = best->n < best->room ? best->n++ : best->n - 1;
    for (; at && best->costs[at - 1] > cost; at--)
        best->costs[at] = best->costs[at - 1], best->payloads[at] = best->payloads[at - 1];
    best->costs[at] = cost, best->payloads[at] = row.payload;
}

/* Pair `outer` patterns that cost up to `most` with `inner` ones from cost `least`, within bound.
 * Nearly all the time goes here: one exclusive-or and one population count for each pair. */
static void pair_patterns(Shortlist *best, const Patterns *outer, int most, const Patterns *inner,
                          int least, int bound, float unit) {
    const uint64_t *screens = inner->screen;
    int screen_limit = best->screen;
    for (int c = 0; c <= most; c++)
        for (long i = outer->begin[c]; i < outer->begin[c + 1]; i++) {
            uint64_t screen = outer->screen[i];
            int cost = least;
#pragma GCC unroll 4
            for (long j = inner->begin[least], end = inner->begin[bound - c + 1]; j < end; j++)
                if (__builtin_expect(__builtin_popcountll(screen ^ screens[j]) <= screen_limit,
                                     0)) {
                    while (inner->begin[cost + 1] <= j) cost++;
                    consider(best, (Row){screen ^ screens[j], outer->rest[i] ^ inner->rest[j],
                                         outer->payload[i] ^ inner->payload[j]}, (c + cost) * unit);
                }
        }
}

/* Write up to n_words of the likeliest words found, best first, and return how many. A positive
 * LLR means 1. */
static int osd(const float *llrs, const Code *code, long n_patterns, uint64_t *words, int n_words,
               uint64_t *scratch) {
    float reliability[N_SYMBOLS];
    uint8_t order[N_SYMBOLS], basis[PAYLOAD_BITS], others[N_OTHERS];
    Word rows[PAYLOAD_BITS], disagreement = {{0}};
    for (int i = 0; i < N_SYMBOLS; i++) {
        reliability[i] = fabsf(llrs[i]) < MAX_LLR ? fabsf(llrs[i]) : MAX_LLR;
        disagreement.part[i / 64] |= (uint64_t)(llrs[i] > 0) << i % 64;
    }
    memcpy(rows, code->generator, sizeof rows);
    sort_by_reliability(reliability, order);
    if (!eliminate(rows, order, basis, others)) return 0;

    Row flips[PAYLOAD_BITS];
    int costs[PAYLOAD_BITS], bound = 0;
    float unit = MAX(reliability[basis[HALF]] / 2.5f, .1f) / COST_UNITS_PER_NAT;
    for (int r = 0; r < PAYLOAD_BITS; r++) {
        xor_word_if(&disagreement, rows + r, llrs[basis[r]] > 0);
        flips[r] = to_row(rows + r, others);
        costs[r] = MAX(1, (int)(reliability[basis[r]] / unit + .5f));
    }
    float counts[3][MAX_COST + 1], totals[3] = {1, 1, 1};
    count_patterns(costs, HALF, 2, counts[0]);
    count_patterns(costs + 1, HALF, 2, counts[1]);
    count_patterns(costs, PAYLOAD_BITS, 1, counts[2]);
    for (; bound < MAX_COST; bound++) {
        for (int k = 0; k < 3; k++) totals[k] += counts[k][bound + 1];
        if (MAX(totals[0], totals[1]) > OSD_PATTERNS - sizeof(Shortlist) || totals[2] > n_patterns)
            break;
    }

    /* The shortlist is too large for a small stack, so it takes the end of the scratch. */
    Shortlist *best = (Shortlist *)(scratch + OSD_SCRATCH - sizeof(Shortlist));
    float errors = 0;
    for (int j = 0; j < N_OTHERS; j++) {
        float *table = best->byte_costs[j / 8], cost = reliability[others[j]];
        table[0] = 0;
        for (int b = 0; b < 1 << j % 8; b++) table[b + (1 << j % 8)] = table[b] + cost;
        if (j < 64) errors += 1 / (1 + expf(cost));
    }
    best->tag_costs = code->tag_costs, best->n = 0, best->room = n_words;
    best->screen = MIN(MAX_SCREEN, (int)(errors + 3 * sqrtf(errors) + 6));

    Patterns halves[2];
    for (int h = 0; h < 2; h++) {
        uint64_t *room = scratch + 3 * h * OSD_PATTERNS;
        halves[h].screen = room, halves[h].rest = room + OSD_PATTERNS;
        halves[h].payload = room + 2 * OSD_PATTERNS;
        list_patterns(halves + h, h ? (Row){0} : to_row(&disagreement, others), flips + h,
                      costs + h, counts[h], bound);
    }
    /* Whichever half is cheap goes outside, so that the inner loop is long. */
    pair_patterns(best, halves, bound / 2, halves + 1, 0, bound, unit);
    pair_patterns(best, halves + 1, bound - bound / 2 - 1, halves, bound / 2 + 1, bound, unit);

    for (int n = 0; n < best->n; n++) {
        Word word = {{0}}, row;
        for (int r = 0; r < PAYLOAD_BITS; r++) {
            memcpy(&row, code->generator + 4 * r, sizeof row);
            xor_word_if(&word, &row, best->payloads[n] >> r & 1);
        }
        memcpy(words + 4 * n, &word, sizeof word);
    }
    return best->n;
}
