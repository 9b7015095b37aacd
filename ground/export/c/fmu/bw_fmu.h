/* What the two versions of FMI share: an instance, its variables and its step. */
#ifndef BW_FMU_H
#define BW_FMU_H

#include <stddef.h>

#include "bw_monitor.h"

typedef struct {
    double time, start_time;
    double inputs[BW_ROOM(BW_FIELDS)];
    bw_state state;
    bw_monitor monitor; /* after the last step */
    bw_estimate estimate;
    bool outdated; /* the estimate is not that of the inputs */
} bw_fmu;

typedef enum { BW_FMU_REAL, BW_FMU_INTEGER, BW_FMU_BOOLEAN } bw_fmu_type;

/* How a variable is held in a bw_fmu. */
typedef enum { BW_FMU_DOUBLE, BW_FMU_FLOAT, BW_FMU_INT, BW_FMU_INT8, BW_FMU_BOOL } bw_fmu_storage;

typedef struct {
    size_t offset;
    bw_fmu_storage storage;
    bool is_input;
    double start;
} bw_fmu_variable;

typedef struct {
    int field;
    double lower, upper;
} bw_fmu_range;

/* These are generated. A variable's value reference is its position. */
extern const char bw_fmu_token[];
extern const bw_fmu_variable bw_fmu_variables[];
extern const bw_fmu_range bw_fmu_ranges[]; /* of each field in each channel */
extern const size_t bw_fmu_variable_count, bw_fmu_range_count;

/* Why no instance can be made for this token, or NULL. */
const char *bw_fmu_refusal(const char *token);
void bw_fmu_reset(bw_fmu *fmu);

/* These return false for a variable that is unknown, of another type, or not to be set. */
bool bw_fmu_get(bw_fmu *fmu, size_t reference, bw_fmu_type type, double *value);
bool bw_fmu_set(bw_fmu *fmu, size_t reference, bw_fmu_type type, double value);

/* False unless the time is finite and the step is positive. */
bool bw_fmu_step(bw_fmu *fmu, double time, double step);

#endif
