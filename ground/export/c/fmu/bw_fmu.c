/* The monitor as a co-simulation. Each step is one state: the inputs at its start.
 *
 * Outputs that are read after new inputs answer them at once, on a copy of the monitor. So they do
 * not lag, and reading them counts no frame toward an alarm. */
#include <float.h>
#include <math.h>
#include <string.h>

#include "bw_fmu.h"

#define LONGEST_RUN 9e9 /* s: what 64 bits of nanoseconds hold */

static bw_fmu_type type_of(bw_fmu_storage storage)
{
    if (storage == BW_FMU_BOOL) {
        return BW_FMU_BOOLEAN;
    }
    return storage == BW_FMU_INT || storage == BW_FMU_INT8 ? BW_FMU_INTEGER : BW_FMU_REAL;
}

/* An input in single precision, on the same side of each edge of the envelope. */
static float to_single(int field, double value)
{
    if (!isfinite(value)) {
        return NAN;
    }
    const float nearest = (float)fmax(-FLT_MAX, fmin(value, FLT_MAX));
    for (size_t r = 0; r < bw_fmu_range_count; r++) {
        const bw_fmu_range *range = &bw_fmu_ranges[r];
        const bool inside = range->lower <= value && value <= range->upper;
        const bool stays_inside = range->lower <= nearest && nearest <= range->upper;
        if (range->field == field && inside != stays_inside) {
            return nextafterf(nearest, value > nearest ? INFINITY : -INFINITY);
        }
    }
    return nearest;
}

static void update(bw_fmu *fmu, bw_monitor *monitor)
{
    const double elapsed = fmax(-LONGEST_RUN, fmin(fmu->time - fmu->start_time, LONGEST_RUN));

    fmu->state.time_ns = llround(1e9 * elapsed);
    for (int field = 0; field < BW_FIELDS; field++) {
        fmu->state.fields[field] = to_single(field, fmu->inputs[field]);
    }
    bw_update(monitor, &fmu->state, &fmu->estimate);
    bw_update_headroom(monitor, &fmu->state, &fmu->estimate);
    fmu->outdated = false;
}

const char *bw_fmu_refusal(const char *token)
{
    if (token == NULL || strcmp(token, bw_fmu_token) != 0) {
        return "the model description is that of another export";
    }
    return bw_self_test() != 0 ? "the monitor failed its self-test" : NULL;
}

void bw_fmu_reset(bw_fmu *fmu)
{
    memset(fmu, 0, sizeof *fmu);
    bw_init(&fmu->monitor, UINT64_MAX);
    for (size_t v = 0; v < bw_fmu_variable_count; v++) {
        (void)bw_fmu_set(fmu, v, type_of(bw_fmu_variables[v].storage), bw_fmu_variables[v].start);
    }
}

static const bw_fmu_variable *find(size_t reference, bw_fmu_type type)
{
    const bool known = reference < bw_fmu_variable_count;
    return known && type_of(bw_fmu_variables[reference].storage) == type
               ? &bw_fmu_variables[reference]
               : NULL;
}

bool bw_fmu_get(bw_fmu *fmu, size_t reference, bw_fmu_type type, double *value)
{
    const bw_fmu_variable *variable = find(reference, type);
    if (variable == NULL) {
        return false;
    }
    if (fmu->outdated) {
        bw_monitor trial = fmu->monitor;
        update(fmu, &trial);
    }
    const void *place = (const char *)fmu + variable->offset;
    switch (variable->storage) {
    case BW_FMU_DOUBLE: *value = *(const double *)place; break;
    case BW_FMU_FLOAT: *value = *(const float *)place; break;
    case BW_FMU_INT: *value = *(const int *)place; break;
    case BW_FMU_INT8: *value = *(const int8_t *)place; break;
    case BW_FMU_BOOL: *value = *(const bool *)place; break;
    }
    return true;
}

bool bw_fmu_set(bw_fmu *fmu, size_t reference, bw_fmu_type type, double value)
{
    const bw_fmu_variable *variable = find(reference, type);
    if (variable == NULL || !variable->is_input) {
        return false;
    }
    void *place = (char *)fmu + variable->offset;
    switch (type) {
    case BW_FMU_REAL: *(double *)place = value; break;
    case BW_FMU_INTEGER: *(int *)place = (int)value; break;
    case BW_FMU_BOOLEAN: *(bool *)place = value != 0.0; break;
    }
    fmu->outdated = true;
    return true;
}

bool bw_fmu_step(bw_fmu *fmu, double time, double step)
{
    if (!isfinite(time + step) || !(step > 0.0)) {
        return false;
    }
    fmu->time = time;
    update(fmu, &fmu->monitor);
    fmu->time = time + step;
    return true;
}
