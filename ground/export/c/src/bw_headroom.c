/* How far one field may move before the worst case reaches the warning threshold, and how soon.
 *
 * Between two knots every column of a table is linear in the field, so the crossing is exact. */
#include "bw_internal.h"

#define NEVER 2.0f      /* as a share of a segment */
#define SMOOTHING 0.3f  /* s: the time constant of the trend's lag */
#define HORIZON 3600.0f /* s: a longer time is not reported, and a longer pause starts anew */

enum { UP, DOWN };

/* The share of a segment at which the columns from first to end are all at or below the warning
 * threshold. Each is so on one end of the segment, and those parts have to overlap. */
static float all_cross(const bw_channel *channel, const bw_point *from, const bw_point *to,
                       int first, int end)
{
    float enter = 0.0f, leave = 1.0f;
    for (int column = first; column < end; column++) {
        const float before = from->row[column] - from->error - channel->warning;
        const float after = to->row[column] - to->error - channel->warning;
        if (before > 0.0f && after > 0.0f) {
            return NEVER;
        }
        if (before > 0.0f || after > 0.0f) {
            const float share = before / (before - after);
            enter = before > 0.0f && share > enter ? share : enter;
            leave = after > 0.0f && share < leave ? share : leave;
        }
    }
    return enter <= leave ? enter : NEVER;
}

/* The share of a segment at which headroom ends: in a case, in a mode, or for want of a number. */
static float first_crossing(const bw_channel *channel, const bw_point *from, const bw_point *to)
{
    const int *sides = channel->first_sides;
    const int groups = channel->cases > 0 ? channel->cases : channel->modes;
    float first = NEVER;

    if (to->bound >= channel->widest) {
        first = (channel->widest - from->bound) / (to->bound - from->bound);
    }
    for (int g = 0; g < groups; g++) {
        const float share = channel->cases > 0
                                ? all_cross(channel, from, to, g, g + 1)
                                : all_cross(channel, from, to, sides[g], sides[g + 1]);
        first = share < first ? share : first;
    }
    return first;
}

/* The nearest knot beyond the value, or the last one that way. */
static float next_knot(const bw_axis *axis, float value, int way)
{
    const int below = bw_knot_below(axis, value);
    const int next = way == UP ? below + 1 : axis->knots[below] < value ? below : below - 1;
    return next < 0 ? axis->knots[0] : next < axis->count ? axis->knots[next] : value;
}

/* Walk from knot to knot of both tables. Sets edge if the envelope ends first. */
static float distance(const bw_channel *channel, int a, const bw_state *state, int way, bool *edge)
{
    const bw_axis *one = &channel->bound.axes[a], *other = &channel->answers.axes[a];
    bw_state moved = *state;
    bw_point from = {{0.0f}, 0.0f, 0.0f}, to = from;
    float origin = state->fields[one->field];

    *edge = false;
    if (!bw_evaluate(channel, moved.fields, &from) || !(from.bound < channel->widest)) {
        return NAN;
    }
    if (one->tops != NULL) {
        origin = moved.fields[one->field] = one->knots[bw_knot_below(one, origin)];
    }
    for (int step = 0; step < one->count + other->count; step++) {
        const float here = moved.fields[one->field];
        const float p = next_knot(one, here, way), q = next_knot(other, here, way);
        const float there = (p < q) == (way == UP) ? p : q;
        moved.fields[one->field] = there;
        if (!bw_evaluate(channel, moved.fields, &to)) {
            break;
        }
        const float share = first_crossing(channel, &from, &to);
        if (share <= 1.0f) {
            return fabsf(here - origin + share * (there - here));
        }
        if (there == here) {
            *edge = true;
            return fabsf(here - origin);
        }
        from = to;
    }
    return NAN;
}

/* A distance d and the time t pass through the same first-order lag, and the slope is
 * (d - lagged d) / (t - lagged t). That is exact on a ramp, however uneven the sampling. */
static float time_left(struct bw_trend *trend, int64_t time_ns, const bw_headroom *room)
{
    const float distances[2] = {room->up, room->down};
    const bool edges[2] = {room->up_edge, room->down_edge};
    const float step = BW_SECONDS(bw_between(time_ns, trend->last_ns));
    const bool goes_on = trend->started && time_ns >= trend->last_ns && step < HORIZON;
    const float span = goes_on ? trend->lag + step : 0.0f;
    const float retained = SMOOTHING / (SMOOTHING + step);
    float soonest = INFINITY;

    for (int way = UP; way <= DOWN; way++) {
        const float left = distances[way];
        const float closed = goes_on ? trend->closed[way] + (trend->distance[way] - left) : 0.0f;
        if (!edges[way] && left == 0.0f) {
            soonest = 0.0f;
        } else if (!edges[way] && closed > 0.0f && span > 0.0f && left * span < soonest * closed) {
            soonest = left * span / closed;
        }
        trend->distance[way] = left;
        trend->closed[way] = retained * closed;
    }
    trend->lag = retained * span;
    trend->last_ns = time_ns;
    trend->started = true;
    return soonest <= HORIZON ? soonest : NAN;
}

void bw_update_headroom(bw_monitor *monitor, const bw_state *state, bw_estimate *estimate)
{
    for (int h = 0; h < BW_HEADROOMS; h++) {
        const bw_headroom_source *source = &bw_headrooms[h];
        const bw_channel *channel = &bw_channels[source->channel];
        bw_headroom *room = &estimate->headroom[h];
        if (estimate->channels[source->channel].status < BW_OUTSIDE) {
            room->up = distance(channel, source->axis, state, UP, &room->up_edge);
            room->down = distance(channel, source->axis, state, DOWN, &room->down_edge);
            room->time = time_left(&monitor->trends[h], state->time_ns, room);
        }
    }
}
