/* Coming back to Python from a kernel while other threads run too.
 *
 * To ask for a GIL that is held puts a thread to sleep, and waking an idle core can take far longer
 * than the wait itself, above all in a virtual machine. So a kernel ends with linger_for_gil(),
 * which stays awake for a moment in the hope that the holder lets go. With one thread it does
 * nothing. Only Python 3.11 shows whether the GIL is held; on later versions kernels just ask. */

#if PY_VERSION_HEX < 0x030C0000

#include <sched.h>
#include <time.h>

#define GIL_PATIENCE_NS 1500000 /* the Python between two kernels is seldom longer */
#define GIL_SETTLED_NS 10000    /* numpy and the smallest kernels let go for less, and come back */

static inline long long monotonic_ns(void) {
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return now.tv_sec * 1000000000LL + now.tv_nsec;
}

static inline void linger_for_gil(void) {
    if (!_PyThreadState_UncheckedGet()) return;
    long long start_ns = monotonic_ns(), held_ns = start_ns, now_ns = start_ns;
    while (now_ns - held_ns < GIL_SETTLED_NS && now_ns - start_ns < GIL_PATIENCE_NS) {
        sched_yield();
        now_ns = monotonic_ns();
        if (_PyThreadState_UncheckedGet()) held_ns = now_ns;
    }
}

#else
static inline void linger_for_gil(void) {}
#endif
