/* Finding the tiles whose power stands above the noise by more than chance.
 *
 *     level = the highest of three running means of `ratios` that passes its bar, or else 1
 *     trust = the mean of 1 / level over a symbol
 *     gain  = (1 / level) / sqrt(trust), which weights each tile and keeps a symbol's noise at 1
 */

enum { ROW_VECTORS = TILE_COLUMNS / LANES, N_BOXES = 3 };

/* The mean of a column over `n_rows` counts as its level if it is above `least`, which noise passes
 * about once in a thousand. Tiles are first limited to `most`, so that no loud one spreads. */
typedef struct { int n_rows; float least, most; } Box;
static const Box BOXES[N_BOXES] = {{1, 12, INFINITY}, {7, 3.5f, 30}, {33, 1.7f, 4}};

/* Each column's mean over the n rows around `row`, or as many of them as there are. */
INLINE void column_means(const float *tiles, int n_rows, int row, int n, float most, vf *means) {
    int first = MAX(row - n / 2, 0), end = MIN(row + n / 2 + 1, n_rows);
    for (int v = 0; v < ROW_VECTORS; v++) means[v] = splat(0);
    for (int r = first; r < end; r++)
        for (int v = 0; v < ROW_VECTORS; v++)
            means[v] += vmin(load(tiles + r * TILE_COLUMNS + v * LANES), splat(most));
    for (int v = 0; v < ROW_VECTORS; v++) means[v] *= 1.f / (end - first);
}

/* `ratios` are the tiles' powers over the usual noise. */
static void find_patches(const float *ratios, int n_rows, float *trust, float *gains) {
    vf means[ROW_VECTORS], levels[ROW_VECTORS];
    for (int row = 0; row < n_rows; row++) {
        for (int v = 0; v < ROW_VECTORS; v++) levels[v] = splat(1);
        for (const Box *box = BOXES; box < BOXES + N_BOXES; box++) {
            column_means(ratios, n_rows, row, box->n_rows, box->most, means);
            for (int v = 0; v < ROW_VECTORS; v++)
                levels[v] = choose(means[v] > box->least, vmax(levels[v], means[v]), levels[v]);
        }
        for (int v = 0; v < ROW_VECTORS; v++)
            store(gains + row * TILE_COLUMNS + v * LANES, 1 / levels[v]);
    }
    for (int row = 0; row < n_rows; row++) {
        column_means(gains, n_rows, row, TILES_PER_SYMBOL, 1, means);
        memcpy(trust + row * TILE_COLUMNS, means, sizeof means);
    }
    for (int i = 0; i < n_rows * TILE_COLUMNS; i += LANES)
        store(gains + i, load(gains + i) / vsqrt(load(trust + i)));
}
