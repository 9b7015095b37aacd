/* For the sanitizers: states with random bits in them. Prints how many answers had numbers. */
#include <stdio.h>
#include <string.h>

#include "random_states.h"

static void damage(void *place, size_t size)
{
    const uint32_t bits[2] = {random_bits(), random_bits()};
    if (random_bits() % 16u == 0u) {
        memcpy(place, bits, size);
    }
}

int main(void)
{
    bw_monitor monitor;
    bw_estimate estimate;
    bw_state state = {.time_ns = 0};
    long answered = 0;

    bw_init(&monitor, 500000000u);
    for (long i = 0; i < 100000; i++) {
        draw_state(&state);
        state.phase = BW_ANY_PHASE;
        damage(&state.phase, sizeof state.phase);
        damage(&state.time_ns, sizeof state.time_ns);
        for (int field = 0; field < BW_FIELDS; field++) {
            damage(&state.fields[field], sizeof(float));
        }
        bw_update(&monitor, &state, &estimate);
        bw_update_headroom(&monitor, &state, &estimate);
        for (int c = 0; c < BW_CHANNELS; c++) {
            const bw_channel_estimate *channel = &estimate.channels[c];
            const bool has_numbers = channel->status < BW_OUTSIDE;
            if (has_numbers != (isfinite(channel->index + channel->index_error) != 0)) {
                return 1;
            }
            answered += has_numbers;
        }
        bw_check_stale(&monitor, (int64_t)((uint64_t)state.time_ns + random_bits()), &estimate);
    }
    printf("%ld\n", answered);
    return bw_self_test();
}
