/* The flight's clock, and finding a field whose sensor has stuck or jumped. */
#include "bw_internal.h"

/* A step of the sender's clock is a jump if it is over both limits, which leave room for jitter. */
#define MIN_JUMP_NS UINT64_C(1000000000)
#define JUMP_RATIO 10u                               /* times the step before */
#define LONGEST_FIRST_STEP_NS UINT64_C(60000000000)  /* where nothing shows the sender's pace */
#define LONGEST_STEP_NS UINT64_C(100000000000000000) /* three years: sums of steps do not wrap */

static uint64_t larger(uint64_t a, uint64_t b)
{
    return a > b ? a : b;
}

uint64_t bw_between(int64_t a_ns, int64_t b_ns)
{
    return a_ns > b_ns ? (uint64_t)a_ns - (uint64_t)b_ns : (uint64_t)b_ns - (uint64_t)a_ns;
}

/* Move the flight's duration on to a state. A gap or a jump takes at least the usual step. */
void bw_advance(struct bw_clock *clock, int64_t time_ns)
{
    if (clock->started) {
        const bool back = time_ns < clock->last_ns;
        const uint64_t apart = bw_between(time_ns, clock->last_ns);
        const uint64_t step = back ? 0u : apart < LONGEST_STEP_NS ? apart : LONGEST_STEP_NS;
        const uint64_t longest = clock->step_ns == 0u
                                     ? LONGEST_FIRST_STEP_NS
                                     : larger(MIN_JUMP_NS, JUMP_RATIO * clock->step_ns);
        if (!back && !clock->gap && clock->stood_ns == 0u && step <= longest) {
            clock->step_ns = step > 0u ? step : clock->step_ns;
            clock->duration_ns += step;
        } else {
            const uint64_t uncounted = step > clock->stood_ns ? step - clock->stood_ns : 0u;
            const uint64_t passed = larger(uncounted, clock->step_ns);
            clock->stood_ns = apart == 0u ? clock->stood_ns + passed : 0u;
            clock->duration_ns += passed;
        }
    }
    clock->last_ns = time_ns;
    clock->started = true;
    clock->gap = false;
}

/* The fault of a field with this finite value. The rate is taken from the last value that was
 * believed. So the return from a spike is no second jump, and a lasting step is believed once the
 * field could have got there. */
uint8_t bw_check_field(struct bw_guard *guard, const bw_guard_limits *limits,
                       const struct bw_clock *clock, float value)
{
    const uint64_t now = clock->duration_ns;
    const float seconds = BW_SECONDS(larger(now - guard->believed_ns, clock->step_ns));

    if (value != guard->last) {
        guard->last = value;
        guard->changed_ns = now;
    }
    if (fabsf(value - guard->believed) > limits->max_rate * seconds) {
        return BW_JUMP;
    }
    if (now - guard->changed_ns >= limits->stuck_after_ns) {
        return BW_STUCK;
    }
    if (limits->lower <= value && value <= limits->upper) { /* or a wild one locks out the rest */
        guard->believed = value;
        guard->believed_ns = now;
    }
    return BW_NO_FAULT;
}
