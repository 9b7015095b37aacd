/* Alarms with persistence and hysteresis. */
#include "bw_internal.h"

/* Frames toward clearing must come in a row. Those toward raising need not: their count lapses only
 * after raise_after good frames in a row.
 *
 * That count outlasts the alarm. The wider error bound here can raise an alarm a frame before the
 * Python monitor would, and a count that then began anew could later fall behind that monitor's. */
static void observe_latch(struct bw_latch *latch, const bw_channel *channel, float threshold,
                          float worst)
{
    latch->clear_frames = worst > threshold + channel->hysteresis ? latch->clear_frames + 1u : 0u;
    if (latch->clear_frames >= channel->clear_after) {
        latch->raised = false;
    }
    if (worst > threshold) {
        latch->good_frames++;
        if (latch->good_frames >= channel->raise_after) {
            latch->dangers = 0u;
        }
    } else {
        latch->good_frames = 0u;
        latch->dangers++;
        if (latch->dangers >= channel->raise_after) {
            latch->dangers = channel->raise_after;
            latch->raised = true;
        }
    }
}

static uint8_t announce(struct bw_annunciator *annunciator, uint8_t unless_raised)
{
    annunciator->alarm = annunciator->warning.raised   ? (uint8_t)BW_WARNING
                         : annunciator->caution.raised ? (uint8_t)BW_CAUTION
                                                       : unless_raised;
    return annunciator->alarm;
}

/* The alarm after a frame with numbers. An unconfirmed one counts only where it is a danger. */
uint8_t bw_observe(struct bw_annunciator *annunciator, const bw_channel *channel, float worst,
                   bool unconfirmed)
{
    const bool good = worst > channel->caution;
    const bool undecided = annunciator->alarm == BW_UNKNOWN && !good;

    if (!unconfirmed || !good) {
        observe_latch(&annunciator->caution, channel, channel->caution, worst);
    }
    if (!unconfirmed || !(worst > channel->warning)) {
        observe_latch(&annunciator->warning, channel, channel->warning, worst);
    }
    if (unconfirmed) {
        return bw_observe_gap(annunciator);
    }
    return announce(annunciator, undecided ? BW_UNKNOWN : BW_NORMAL);
}

/* The alarm after a frame without numbers, which can neither clear nor delay one. */
uint8_t bw_observe_gap(struct bw_annunciator *annunciator)
{
    annunciator->caution.clear_frames = 0u;
    annunciator->warning.clear_frames = 0u;
    return announce(annunciator, BW_UNKNOWN);
}
