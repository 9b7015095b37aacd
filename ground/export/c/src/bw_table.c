/* Multilinear interpolation in a channel's tables. */
#include "bw_internal.h"

#define KNOT_BITS 11 /* enough to number every knot that a pack may have */

/* The last knot at or below the value, or else the first, by bisection. */
int bw_knot_below(const bw_axis *axis, float value)
{
    int knot = 0;
    for (int bit = KNOT_BITS - 1; bit >= 0; bit--) {
        const int next = knot + (1 << bit);
        if (next < axis->count && axis->knots[next] <= value) {
            knot = next;
        }
    }
    return knot;
}

/* Fill the row with the table's columns at a state. False if that is outside the table. */
static bool look_up(const bw_table *table, const float fields[], float row[])
{
    int32_t corners[1 << BW_MOST_AXES] = {0}; /* of the cell, from its first */
    float weights[1 << BW_MOST_AXES] = {1.0f};
    int32_t first = 0;
    int filled = 1;

    for (int a = 0; a < table->axis_count; a++) {
        const bw_axis *axis = &table->axes[a];
        const float value = fields[axis->field];
        int knot = bw_knot_below(axis, value);
        const float top = axis->tops != NULL ? axis->tops[knot] : axis->knots[axis->count - 1];
        if (!(axis->knots[0] <= value && value <= top)) {
            return false;
        }
        if (axis->tops == NULL) {
            if (knot > axis->count - 2) {
                knot = axis->count - 2;
            }
            const float below = axis->knots[knot], above = axis->knots[knot + 1];
            const float fraction = (value - below) / (above - below);
            for (int c = 0; c < filled; c++) {
                corners[filled + c] = corners[c] + axis->stride;
                weights[filled + c] = weights[c] * fraction;
                weights[c] *= 1.0f - fraction;
            }
            filled *= 2;
        }
        first += knot * axis->stride;
    }

    for (int column = 0; column < table->columns; column++) {
        float sum = 0.0f;
        for (int c = 0; c < filled; c++) {
            sum += weights[c] * table->values[first + corners[c] + column];
        }
        row[column] = sum;
    }
    return true;
}

/* False if the state is outside the channel's envelope. */
bool bw_evaluate(const bw_channel *channel, const float fields[], bw_point *point)
{
    if (!look_up(&channel->bound, fields, &point->bound) ||
        !look_up(&channel->answers, fields, point->row)) {
        return false;
    }
    point->error = point->bound;
    if (channel->added_column != BW_NO_COLUMN) {
        point->error += point->row[channel->added_column];
    }
    return true;
}
