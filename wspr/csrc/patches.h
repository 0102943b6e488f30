/* Finding the tiles whose power stands above the noise by more than chance. */

/* The mean of a column over `n_rows` counts as its level if it is above `least`, which noise passes
 * about once in a thousand. Tiles are first limited to `most`, so that a loud one does not spread. */
typedef struct { int n_rows; float least, most; } Box;
static const Box BOXES[] = {{1, 12, INFINITY}, {7, 3.5f, 30}, {33, 1.7f, 4}};

/* `tiles` points into the first of n_rows. The rows at the ends stand in for those beyond. */
INLINE vf column_mean(const float *tiles, int n_rows, int row, int n, float most) {
    vf sum = {0};
    for (int r = row - n / 2; r <= row + n / 2; r++)
        sum += vmin(load(tiles + MIN(MAX(r, 0), n_rows - 1) * TILE_COLUMNS), splat(most));
    return sum / (float)n;
}

/* `ratios` are the tiles' powers over the usual noise. `trust` is 1 / level as a mean over a
 * symbol, and `gains` weight each tile by 1 / level and then bring the symbol's noise back to 1. */
static void find_patches(const float *ratios, int n_rows, float *trust, float *gains) {
    for (int row = 0; row < n_rows; row++)
        for (int c = 0; c < TILE_COLUMNS; c += LANES) {
            vf level = splat(1);
#pragma GCC unroll 3
            for (const Box *box = BOXES; box < BOXES + 3; box++) {
                vf mean = column_mean(ratios + c, n_rows, row, box->n_rows, box->most);
                level = choose(mean > box->least, vmax(level, mean), level);
            }
            store(gains + row * TILE_COLUMNS + c, 1 / level);
        }
    for (int row = 0; row < n_rows; row++)
        for (int c = 0; c < TILE_COLUMNS; c += LANES)
            store(trust + row * TILE_COLUMNS + c,
                  column_mean(gains + c, n_rows, row, TILES_PER_SYMBOL, 1));
    for (int i = 0; i < n_rows * TILE_COLUMNS; i += LANES)
        store(gains + i, load(gains + i) / vsqrt(load(trust + i)));
}
