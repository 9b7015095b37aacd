/* Repeatable states across the envelope of the first channel that has each field. */
#include "bw_internal.h"

static uint32_t random_bits(void)
{
    static uint32_t x = 1u; /* Marsaglia's xorshift */
    x ^= x << 13;
    x ^= x >> 17;
    x ^= x << 5;
    return x;
}

static void draw_state(bw_state *state)
{
    for (int c = BW_CHANNELS - 1; c >= 0; c--) {
        const bw_table *table = &bw_channels[c].answers;
        for (int a = 0; a < table->axis_count; a++) {
            const bw_axis *axis = &table->axes[a];
            const float lower = axis->knots[0], upper = axis->knots[axis->count - 1];
            const float share = (float)(random_bits() % 1000u) / 999.0f;
            const bool on_knot = axis->tops != NULL || random_bits() % 8u == 0u;
            state->fields[axis->field] = on_knot ? axis->knots[random_bits() % (uint32_t)axis->count]
                                                 : lower + share * (upper - lower);
        }
    }
    state->time_ns = (int64_t)((uint64_t)state->time_ns + 1000000000u);
    state->valid = true;
}
