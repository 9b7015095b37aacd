/* Testing the tables, the compiler and the processor on answers from the Python monitor. */
#include "bw_internal.h"

#define CRC_POLYNOMIAL UINT32_C(0xEDB88320) /* of CRC-32, reflected */

/* Each number is taken low byte first, whatever the processor's own order. */
static uint32_t add_to_crc(uint32_t crc, const float numbers[], int32_t count)
{
    for (int32_t i = 0; i < count; i++) {
        const union {
            float number;
            uint32_t bits;
        } word = {numbers[i]};
        crc ^= word.bits;
        for (int bit = 0; bit < 32; bit++) {
            crc = (crc & 1u) != 0u ? (crc >> 1) ^ CRC_POLYNOMIAL : crc >> 1;
        }
    }
    return crc;
}

static uint32_t add_table(uint32_t crc, const bw_table *table)
{
    for (int a = 0; a < table->axis_count; a++) {
        const bw_axis *axis = &table->axes[a];
        crc = add_to_crc(crc, axis->knots, axis->count);
        if (axis->tops != NULL) {
            crc = add_to_crc(crc, axis->tops, axis->count);
        }
    }
    return add_to_crc(crc, table->values, table->value_count);
}

static bool within(float value, bw_range range)
{
    return isnan(range.least) ? isnan(value) : range.least <= value && value <= range.most;
}

static bool among(uint8_t code, uint8_t bits)
{
    return code < 8u && (((unsigned)bits >> code) & 1u) != 0u;
}

static bool agrees(const bw_channel_estimate *found, const bw_test_step *step)
{
    return among(found->status, step->statuses) && among(found->alarm, step->alarms) &&
           within(found->index, step->index) && within(found->index_lower, step->lower) &&
           within(found->index_upper, step->upper) && within(found->index_error, step->error) &&
           within(found->pf, step->pf);
}

int bw_self_test(void)
{
    bw_monitor monitor;
    bw_estimate estimate;
    uint32_t crc = UINT32_MAX;

    for (int c = 0; c < BW_CHANNELS; c++) {
        crc = add_table(add_table(crc, &bw_channels[c].bound), &bw_channels[c].answers);
    }
    if ((crc ^ UINT32_MAX) != bw_tables_crc) {
        return -1;
    }
    bw_init(&monitor, 0u);
    for (int s = 0; s < BW_TEST_STEPS; s++) {
        const bw_test_step *step = &bw_test_steps[s];
        if (step->action == BW_RESTART) {
            bw_init(&monitor, 0u);
        }
        if (step->action != BW_WAIT) {
            bw_update(&monitor, &step->state, &estimate);
        } else if (!bw_check_stale(&monitor, step->state.time_ns, &estimate)) {
            return s + 1;
        }
        if (!agrees(&estimate.channels[step->channel], step)) {
            return s + 1;
        }
    }
    return 0;
}
