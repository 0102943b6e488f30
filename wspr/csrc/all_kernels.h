/* Every kernel, at the width LANES that the including file has chosen. */
#include "vector.h"
#include "stretch.h"

#include "frontend.h"
#include "blank.h"
#include "survey.h"
#include "patches.h"
#include "spectrogram.h"
#include "correlate.h"
#include "search.h"
#include "narrow.h"
#include "align.h"
#include "observe.h"
#include "track.h"
#include "climb.h"
#include "osd.h"
#include "subtract.h"
#include "wiener.h"
#include "transform.h"
#include "refit.h"

static const Kernels KERNELS = {
    PATH_NAME, fold_filter, blank, survey, find_patches, cut_frames, bin_power, bin_levels,
    steady_peaks, correlate, search, match, align, read_cells, track, climb, score_words, osd,
    despread, subtract, wiener, take_out,
};
