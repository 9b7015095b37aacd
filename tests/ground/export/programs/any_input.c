/* For Frama-C's Eva: every call, with any arguments, on a monitor that holds any values. */
#include "bw_monitor.h"

static volatile bw_monitor any_monitor;
static volatile bw_state any_state;
static volatile int64_t any_integer;

/* C leaves a bool with other bits than 0 and 1 undefined. */
static bool any_bool(void)
{
    return any_integer != 0;
}

static bw_state draw_state(void)
{
    bw_state state = any_state;
    state.valid = any_bool();
    state.unconfirmed = any_bool();
    return state;
}

int main(void)
{
    const bw_state first = draw_state(), second = draw_state();
    bw_monitor monitor = any_monitor;
    bw_estimate estimate;

    monitor.clock.started = any_bool();
    monitor.clock.gap = any_bool();
    for (int h = 0; h < BW_HEADROOMS; h++) {
        monitor.trends[h].started = any_bool();
    }
    for (int c = 0; c < BW_CHANNELS; c++) {
        monitor.annunciators[c].caution.raised = any_bool();
        monitor.annunciators[c].warning.raised = any_bool();
    }
    bw_update(&monitor, &first, &estimate);
    bw_check_stale(&monitor, any_integer, &estimate);
    bw_update_headroom(&monitor, &second, &estimate);
    bw_init(&monitor, (uint64_t)any_integer);
    return bw_self_test();
}
