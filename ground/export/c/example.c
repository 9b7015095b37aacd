/* Answers one state, which is given as NAME=VALUE for each field. */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "bw_monitor.h"

#define STALE_AFTER_NS 500000000u

static const char *const statuses[] = {"ok",      "degraded", "clipped", "outside",
                                       "invalid", "stale",    "inactive"};
static const char *const alarms[] = {"normal", "caution", "warning", "unknown"};

static bool read_field(const char *argument, bw_state *state)
{
    for (int field = 0; field < BW_FIELDS; field++) {
        const size_t length = strlen(bw_field_names[field]);
        if (strncmp(argument, bw_field_names[field], length) == 0 && argument[length] == '=') {
            const char *number = argument + length + 1;
            char *end;
            state->fields[field] = strtof(number, &end);
            return end != number && *end == '\0';
        }
    }
    return false;
}

int main(int argc, char **argv)
{
    bw_monitor monitor;
    bw_estimate estimate;
    bw_state state = {.time_ns = 0, .phase = BW_ANY_PHASE, .valid = true};

    for (int field = 0; field < BW_FIELDS; field++) {
        state.fields[field] = NAN;
    }
    for (int i = 1; i < argc; i++) {
        if (!read_field(argv[i], &state)) {
            fprintf(stderr, "cannot read %s; expected", argv[i]);
            for (int field = 0; field < BW_FIELDS; field++) {
                fprintf(stderr, " %s=NUMBER", bw_field_names[field]);
            }
            fprintf(stderr, "\n");
            return 2;
        }
    }

    bw_init(&monitor, STALE_AFTER_NS);
    bw_update(&monitor, &state, &estimate);

    for (int c = 0; c < BW_CHANNELS; c++) {
        const bw_channel_estimate *channel = &estimate.channels[c];
        printf("%s: %s, alarm %s", bw_channel_names[c], statuses[channel->status],
               alarms[channel->alarm]);
        if (channel->status < BW_OUTSIDE) {
            printf(", index %.3f +- %.3f", (double)channel->index, (double)channel->index_error);
        }
        printf("\n");
    }
    return 0;
}
