/* The shape of the generated data, and what the library's files share. */
#ifndef BW_INTERNAL_H
#define BW_INTERNAL_H

#include <math.h>
#include <stddef.h>

#include "bw_monitor.h"

#if defined(__FAST_MATH__) || (defined(__FINITE_MATH_ONLY__) && __FINITE_MATH_ONLY__)
#error "The monitor must see NaN: build it without -ffast-math and -ffinite-math-only."
#endif

#define BW_NO_COLUMN (-1)
#define BW_SECONDS(ns) (1e-9f * (float)(ns))

typedef struct {
    int field;
    int count;          /* of knots */
    int32_t stride;     /* from a value of the table to that at the next knot */
    const float *knots; /* rising. In a discrete field, the least that passes for each value */
    const float *tops;  /* in a discrete field, the most that passes for each; otherwise NULL */
} bw_axis;

typedef struct {
    int axis_count, columns;
    int32_t value_count;
    const bw_axis *axes;
    const float *values; /* a row for each node, the last axis varying fastest */
} bw_table;

typedef struct {
    bw_table bound;   /* the pack's own error bound */
    bw_table answers; /* the cases' indices, the modes' sides, and the two columns below */
    int added_column;    /* the error that interpolation adds */
    int degraded_column; /* 1 where the Python monitor's solution fails */
    int cases;           /* with none, the index is the least of the modes' */
    int modes;
    const int *first_sides; /* of each mode, then the end. Its index is its greatest side */
    int phase_count; /* with none, it applies in all */
    const int *phases;
    float bottom, top; /* of the band */
    float widest;      /* from this bound on there is no number */
    float caution, warning, hysteresis;
    uint32_t raise_after, clear_after;
    bool has_pf;
} bw_channel;

typedef struct {
    int field;
    float lower, upper; /* over all channels */
    float max_rate;
    uint64_t stuck_after_ns;
} bw_guard_limits;

typedef struct {
    int channel, axis;
} bw_headroom_source;

/* A channel's tables at one state. */
typedef struct {
    float row[BW_MOST_COLUMNS];
    float bound, error; /* without and with what interpolation adds */
} bw_point;

typedef struct {
    float least, most; /* NaN where there must be no number */
} bw_range;

enum bw_action { BW_RESTART, BW_CONTINUE, BW_WAIT };

/* One step of the self-test, and what one channel may answer. */
typedef struct {
    bw_state state;
    int channel;
    uint8_t action;           /* enum bw_action */
    uint8_t statuses, alarms; /* a bit for each that is right */
    bw_range index, lower, upper, error, pf;
} bw_test_step;

extern const bw_channel bw_channels[BW_CHANNELS];
extern const bw_guard_limits bw_guards[BW_ROOM(BW_GUARDS)];
extern const bw_headroom_source bw_headrooms[BW_ROOM(BW_HEADROOMS)];
extern const bw_test_step bw_test_steps[BW_TEST_STEPS];
extern const uint32_t bw_tables_crc;

/* bw_table.c */
int bw_knot_below(const bw_axis *axis, float value);
bool bw_evaluate(const bw_channel *channel, const float fields[], bw_point *point);

/* bw_guards.c */
uint64_t bw_between(int64_t a_ns, int64_t b_ns);
void bw_advance(struct bw_clock *clock, int64_t time_ns);
uint8_t bw_check_field(struct bw_guard *guard, const bw_guard_limits *limits,
                       const struct bw_clock *clock, float value);

/* bw_alarms.c */
uint8_t bw_observe(struct bw_annunciator *annunciator, const bw_channel *channel, float worst,
                   bool unconfirmed);
uint8_t bw_observe_gap(struct bw_annunciator *annunciator);

#endif
