/* From a state to each channel's status, numbers and alarm. */
#include "bw_internal.h"

#define SQRT_HALF 0.70710678f

static float clip(const bw_channel *channel, float value)
{
    return value < channel->bottom ? channel->bottom : value > channel->top ? channel->top : value;
}

/* Phi(-beta). */
static float normal_tail(float beta)
{
    return 0.5f * erfcf(SQRT_HALF * beta);
}

/* An estimate with no number in it. */
static void blank(bw_estimate *estimate)
{
    for (int c = 0; c < BW_CHANNELS; c++) {
        bw_channel_estimate *out = &estimate->channels[c];
        out->governing = -1;
        out->index = out->index_lower = out->index_upper = out->index_error = NAN;
        out->pf = out->pf_lower = out->pf_upper = NAN;
        for (int mode = 0; mode < BW_MOST_MODES; mode++) {
            out->modes[mode] = NAN;
        }
    }
    for (int h = 0; h < BW_ROOM(BW_HEADROOMS); h++) {
        bw_headroom *room = &estimate->headroom[h];
        room->up = room->down = room->time = NAN;
        room->up_edge = room->down_edge = false;
    }
    for (int field = 0; field < BW_ROOM(BW_FIELDS); field++) {
        estimate->suspect[field] = BW_NO_FAULT;
    }
}

static bool applies(const bw_channel *channel, int phase)
{
    bool listed = channel->phase_count == 0 || phase == BW_ANY_PHASE;
    for (int p = 0; p < channel->phase_count; p++) {
        listed = listed || channel->phases[p] == phase;
    }
    return listed;
}

static bool has_its_fields(const bw_channel *channel, const bw_state *state,
                           const uint8_t suspect[])
{
    for (int a = 0; a < channel->answers.axis_count; a++) {
        const int field = channel->answers.axes[a].field;
        if (!isfinite(state->fields[field]) || suspect[field] != BW_NO_FAULT) {
            return false;
        }
    }
    return true;
}

/* Fill in the modes, and return the least of their indices before it is clipped. Extremes are taken
 * after interpolation, which would otherwise round off their kinks. */
static float fill_modes(const bw_channel *channel, const float row[], bw_channel_estimate *out)
{
    float least = INFINITY;
    for (int mode = 0; mode < channel->modes; mode++) {
        float greatest = -INFINITY;
        for (int side = channel->first_sides[mode]; side < channel->first_sides[mode + 1]; side++) {
            greatest = row[side] > greatest ? row[side] : greatest;
        }
        out->modes[mode] = clip(channel, greatest);
        if (greatest < least) {
            least = greatest;
            out->governing = (int8_t)mode;
        }
    }
    return least;
}

/* Fill in the numbers, and return their status. */
static uint8_t fill_numbers(const bw_channel *channel, const bw_point *point,
                            bw_channel_estimate *out)
{
    const float *row = point->row;
    const float least_mode = fill_modes(channel, row, out);
    const float nominal = channel->cases > 0 ? row[0] : least_mode;
    float lower = nominal, upper = nominal;

    for (int c = 1; c < channel->cases; c++) {
        lower = row[c] < lower ? row[c] : lower;
        upper = row[c] > upper ? row[c] : upper;
    }
    out->index = clip(channel, nominal);
    out->index_lower = clip(channel, lower);
    out->index_upper = clip(channel, upper);
    out->index_error = point->error;
    if (channel->has_pf) {
        out->pf = normal_tail(out->index);
        out->pf_lower = channel->cases > 1 ? normal_tail(out->index_upper) : out->pf;
        out->pf_upper = channel->cases > 1 ? normal_tail(out->index_lower) : out->pf;
    }
    if (lower < channel->bottom) {
        return BW_CLIPPED;
    }
    if (channel->degraded_column != BW_NO_COLUMN && row[channel->degraded_column] > 0.5f) {
        return BW_DEGRADED;
    }
    return upper > channel->top ? BW_CLIPPED : BW_OK;
}

static uint8_t answer(const bw_channel *channel, const bw_state *state, const uint8_t suspect[],
                      bw_channel_estimate *out)
{
    bw_point point = {{0.0f}, 0.0f, 0.0f};

    if (!state->valid) { /* then its phase is not to be trusted either */
        return BW_INVALID;
    }
    if (!applies(channel, state->phase)) {
        return BW_INACTIVE;
    }
    if (!has_its_fields(channel, state, suspect)) {
        return BW_INVALID;
    }
    if (!bw_evaluate(channel, state->fields, &point) || !(point.bound < channel->widest)) {
        return BW_OUTSIDE;
    }
    return fill_numbers(channel, &point, out);
}

void bw_init(bw_monitor *monitor, uint64_t stale_after_ns)
{
    static const bw_monitor fresh = {.stale_after_ns = 0u};

    *monitor = fresh;
    monitor->stale_after_ns = stale_after_ns;
    for (int g = 0; g < BW_GUARDS; g++) {
        monitor->guards[g].last = monitor->guards[g].believed = NAN;
    }
    for (int c = 0; c < BW_CHANNELS; c++) {
        monitor->annunciators[c].alarm = BW_UNKNOWN;
    }
}

void bw_update(bw_monitor *monitor, const bw_state *state, bw_estimate *estimate)
{
    blank(estimate);
    bw_advance(&monitor->clock, state->time_ns);
    for (int g = 0; g < BW_GUARDS; g++) {
        const int field = bw_guards[g].field;
        if (state->valid && isfinite(state->fields[field])) {
            estimate->suspect[field] = bw_check_field(&monitor->guards[g], &bw_guards[g],
                                                      &monitor->clock, state->fields[field]);
        }
    }
    for (int c = 0; c < BW_CHANNELS; c++) {
        struct bw_annunciator *annunciator = &monitor->annunciators[c];
        bw_channel_estimate *out = &estimate->channels[c];
        out->status = answer(&bw_channels[c], state, estimate->suspect, out);
        out->alarm = out->status >= BW_OUTSIDE
                         ? bw_observe_gap(annunciator)
                         : bw_observe(annunciator, &bw_channels[c],
                                      out->index_lower - out->index_error, state->unconfirmed);
    }
}

bool bw_check_stale(bw_monitor *monitor, int64_t now_ns, bw_estimate *estimate)
{
    struct bw_clock *clock = &monitor->clock;

    if (clock->started && bw_between(now_ns, clock->last_ns) <= monitor->stale_after_ns) {
        return false;
    }
    clock->gap = true;
    blank(estimate);
    for (int c = 0; c < BW_CHANNELS; c++) {
        estimate->channels[c].status = BW_STALE;
        estimate->channels[c].alarm = bw_observe_gap(&monitor->annunciators[c]);
    }
    return true;
}
