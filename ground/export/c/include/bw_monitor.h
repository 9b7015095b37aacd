/* The betawatch structural reliability monitor, for one pack.
 *
 *     static bw_monitor monitor;
 *     static bw_estimate estimate;
 *
 *     if (bw_self_test() != 0) ...                        at power-up
 *     bw_init(&monitor, 500000000);                       before a flight
 *     bw_update(&monitor, &state, &estimate);             for each state
 *     bw_update_headroom(&monitor, &state, &estimate);    after it, if you need headroom
 *     bw_check_stale(&monitor, now_ns, &estimate);        each cycle, with a new state or without
 *
 * All memory is yours, and no pointer may be NULL. Monitors are independent of each other; use each
 * from one thread at a time. bw_pack.h lists the fields, channels, modes and phases.
 *
 * There is no mission probability (pf_mission). This is not certified flight software.
 */
#ifndef BW_MONITOR_H
#define BW_MONITOR_H

#include <stdbool.h>
#include <stdint.h>

#include "bw_pack.h"

#ifdef __cplusplus
extern "C" {
#endif

#define BW_ROOM(count) ((count) + ((count) == 0)) /* C has no empty array */

/* How far a channel's numbers can be trusted. From BW_OUTSIDE on, they are all NaN. */
enum bw_status {
    BW_OK = 0,
    BW_DEGRADED = 1, /* the full solution fails around here, so the error bound is wider */
    BW_CLIPPED = 2,  /* the index or a bound is beyond the trained band, and is given as its edge */
    BW_OUTSIDE = 3,  /* a field is outside the envelope, or training supports no number here */
    BW_INVALID = 4,  /* a field is not finite or is suspect, or the state is not valid */
    BW_STALE = 5,    /* no state has come in time */
    BW_INACTIVE = 6  /* the channel does not apply in this phase */
};

/* Judged on the worst case, index_lower - index_error, with the pack's persistence and hysteresis.
 * A raised alarm stays raised while there are no numbers. BW_UNKNOWN is "not known to be safe". */
enum bw_alarm { BW_NORMAL = 0, BW_CAUTION = 1, BW_WARNING = 2, BW_UNKNOWN = 3 };

/* Why a field is not believed, by its study's stuck_after and max_rate. */
enum bw_fault { BW_NO_FAULT = 0, BW_STUCK = 1, BW_JUMP = 2 };

typedef struct {
    int64_t time_ns;                  /* when it was measured, on any clock of yours */
    float fields[BW_ROOM(BW_FIELDS)]; /* by BW_FIELD_..., in the pack's units; NAN if missing */
    int phase;                        /* BW_PHASE_..., BW_ANY_PHASE or BW_OTHER_PHASE */
    bool valid;                       /* set it to true, unless you distrust the sample */
    bool unconfirmed;                 /* it may be old: it can raise an alarm, and clears none */
} bw_state;

typedef struct {
    uint8_t status;   /* enum bw_status */
    uint8_t alarm;    /* enum bw_alarm */
    int8_t governing; /* the BW_MODE_... with the lowest index, or -1 without numbers */
    float index;      /* beta, or eta in a channel that has no random variable */
    float index_lower, index_upper; /* over interval inputs; equal to index if there are none */
    float index_error;              /* bounds the error of all three, interpolation included */
    float pf, pf_lower, pf_upper;   /* the probability of failure; NaN for eta */
    float modes[BW_MOST_MODES];     /* each failure mode's index, by BW_MODE_... */
} bw_channel_estimate;

/* How far one field alone may move, in its unit, before the worst case reaches the warning
 * threshold or the channel gives no number. */
typedef struct {
    float up, down;          /* 0 at or past the threshold; NaN without numbers */
    float time;              /* seconds left at the recent trend; NaN if it is not nearing */
    bool up_edge, down_edge; /* the envelope ends first, and the distance is to its edge */
} bw_headroom;

typedef struct {
    bw_channel_estimate channels[BW_CHANNELS];   /* by BW_CHANNEL_... */
    bw_headroom headroom[BW_ROOM(BW_HEADROOMS)]; /* by BW_HEADROOM_... */
    uint8_t suspect[BW_ROOM(BW_FIELDS)];         /* enum bw_fault, by BW_FIELD_... */
} bw_estimate;

/* What lasts from one state to the next. Leave its members to the library. It holds no pointer, so
 * a copy that outlives a restart keeps the alarms. */
typedef struct {
    struct bw_clock {
        int64_t last_ns;      /* the time of the last state */
        uint64_t duration_ns; /* of the flight, which runs on when the sender's clock jumps */
        uint64_t step_ns;     /* between the last two states with no gap between them */
        uint64_t stood_ns;    /* counted while the sender's clock stood still */
        bool started, gap;
    } clock;
    uint64_t stale_after_ns;
    struct bw_guard {
        uint64_t changed_ns, believed_ns; /* on the flight's duration */
        float last, believed;
    } guards[BW_ROOM(BW_GUARDS)];
    struct bw_trend {
        int64_t last_ns;
        float lag, distance[2], closed[2];
        bool started;
    } trends[BW_ROOM(BW_HEADROOMS)];
    struct bw_annunciator {
        struct bw_latch {
            uint32_t dangers, good_frames, clear_frames;
            bool raised;
        } caution, warning;
        uint8_t alarm;
    } annunciators[BW_CHANNELS];
} bw_monitor;

/* Start a flight, with every alarm unknown. Make stale_after_ns a few periods of your sender. */
void bw_init(bw_monitor *monitor, uint64_t stale_after_ns);

/* Answer one state. Call it once for each, in order. Any values are safe: a bad one gives a
 * status. It writes all of the estimate, with NaN for headroom. */
void bw_update(bw_monitor *monitor, const bw_state *state, bw_estimate *estimate);

/* Add headroom to the estimate that bw_update has just made of this state. It costs about as much
 * as an update of the channel for each knot that lies within the headroom. */
void bw_update_headroom(bw_monitor *monitor, const bw_state *state, bw_estimate *estimate);

/* If no state has come, or the last one's time is over stale_after_ns from now_ns on the same
 * clock, write a stale estimate and return true. Otherwise leave the estimate as it is. */
bool bw_check_stale(bw_monitor *monitor, int64_t now_ns, bw_estimate *estimate);

/* Check the tables' CRC, then fly stored states and compare with the Python monitor's answers.
 * Returns 0 if all is well, -1 for damaged tables, or else the number of the step that failed. */
int bw_self_test(void);

#ifdef __cplusplus
}
#endif

#endif
