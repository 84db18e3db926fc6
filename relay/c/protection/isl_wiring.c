/* Finds a blown VT fuse, and open or reversed CTs, from the phasors.
 *
 * A fault on the network moves several channels at once. One in the wiring moves a single channel, or only the
 * currents, and leaves the others as they were. A channel that was wrong from the start is known by the other two.
 */
#include "isl_supervision.h"

#define CONFIRM_READINGS 3
#define CALM_READINGS 12
#define DISTURBED_READINGS 300
#define DISTURBED_PU 0.1f
#define PAIR_TOLERANCE 0.45f /* how far two phases may be from equal sizes at 120 degrees, over the larger */
/* Shares of what the other two imply: the least sudden change, and how near a reversed channel lies to its negative. */
#define SUDDEN_SHARE 0.25f
#define OPPOSED_SHARE 0.6f
#define NOISE_PU 0.006f
#define ONE_CURRENT_PU 0.1f
#define NORMAL_VOLTAGE_PU 0.75f /* under this, an inverter may have stopped because of the voltage */

typedef struct {
    float dead_pu, live_pu;       /* under the first it carries nothing, and above the second it can be judged */
    float moved_pu;               /* the change that counts as one */
    float lost_share, back_share; /* it is lost under the first share of what is implied, and back above the second */
} limits;

/* Burdens between phases can feed a blown fuse's channel with half its voltage. */
static const limits of_voltage = {ISL_NO_VOLTAGE_PU, 0.5f, ISL_MOVED_VOLTAGE_PU, 0.62f, 0.68f};
static const limits of_current = {0.02f, ISL_LIVE_CURRENT_PU, ISL_MOVED_CURRENT_PU, 0.15f, 0.4f};

/* How each channel stands to the other two of its kind, and to its limits. */
typedef struct {
    isl_channels agrees, opposes, is_low, is_sudden, has_dead_pair;
    isl_channels is_dead, is_live, has_moved, has_grown;
} signs;

void isl_wiring_start(isl_wiring_monitor *monitor) { *monitor = (isl_wiring_monitor){0}; }

static void add_signs(const isl_reading *reading, const isl_changes *changes, int k, signs *found) {
    static const isl_complex lagging = {-0.5f, -0.8660254f};
    const limits *limit = k < 3 ? &of_voltage : &of_current;
    const isl_complex *phasors = reading->phasors, implied = isl_implied(phasors, k);
    const float size_pu = changes->size_pu[k], implied_pu = isl_size(implied);
    const float larger_pu = isl_max(changes->size_pu[isl_next(k)], changes->size_pu[isl_previous(k)]);
    found->is_sudden |= isl_channel_if(changes->own_pu[k] > SUDDEN_SHARE * implied_pu, k);
    found->has_dead_pair |= isl_channel_if(larger_pu < limit->live_pu, k);
    found->is_dead |= isl_channel_if(size_pu < limit->dead_pu, k);
    found->is_live |= isl_channel_if(size_pu > limit->live_pu, k);
    found->has_moved |= isl_channel_if(changes->own_pu[k] > limit->moved_pu, k);
    found->has_grown |= isl_channel_if(fabsf(changes->growth_pu[k]) > limit->moved_pu, k);

    const float pair_error_pu = isl_size(isl_minus(isl_times(phasors[isl_next(k)], lagging), phasors[isl_previous(k)]));
    const bool has_pair = pair_error_pu < PAIR_TOLERANCE * larger_pu && implied_pu > limit->live_pu;
    if (!has_pair || isl_holds(reading->has_gap, k)) return;
    const float along_pu = isl_times(phasors[k], isl_conjugate(implied)).re;
    found->agrees |= isl_channel_if(along_pu > limit->back_share * implied_pu * implied_pu, k);
    found->opposes |= isl_channel_if(isl_size(isl_plus(phasors[k], implied)) < OPPOSED_SHARE * implied_pu, k);
    found->is_low |= isl_channel_if(size_pu < limit->lost_share * implied_pu, k);
}

static isl_channels fault_step(isl_fault *fault, isl_channels shows, isl_channels is_over) {
    const isl_channels confirmed = isl_pick_up_each(fault->confirmed, shows, CONFIRM_READINGS);
    return isl_latch(&fault->stands, confirmed, isl_pick_up_each(fault->cleared, is_over, CONFIRM_READINGS));
}

static float least(const float values[3]) { return isl_min(isl_min(values[0], values[1]), values[2]); }

static float most(const float values[3]) { return isl_max(isl_max(values[0], values[1]), values[2]); }

/* Two or three channels of a kind are lost if they carry nothing while the other kind goes on as before. */
static isl_channels lost_together(isl_wiring_monitor *monitor, const isl_changes *changes, const signs *found,
                                  bool only_currents, bool has_gap) {
    const isl_channels is_dead = has_gap ? 0 : found->is_dead, dead_currents = is_dead & ISL_CURRENTS;
    const bool has_voltages = isl_are_several(found->is_live & ISL_VOLTAGES);
    const bool has_currents = isl_are_several(found->is_live & ISL_CURRENTS);

    const bool have_grown = isl_drop_out(&monitor->currents_grew, found->has_grown & ISL_CURRENTS, CALM_READINGS);
    const bool goes_on = has_currents && !have_grown, has_fallen = least(changes->growth_pu) < -of_voltage.live_pu;
    const bool voltages_gone = isl_are_several(is_dead & ISL_VOLTAGES) && has_fallen && goes_on;

    /* A plant that has never given a current cannot be told from open CTs. One current alone has no way back. */
    const float largest_current_pu = most(changes->size_pu + 3);
    const bool never_flowed = !isl_latch(&monitor->has_flowed, has_currents, false) && largest_current_pu < NOISE_PU;
    /* After a disturbance, an inverter may stop by its own protection. */
    const bool is_disturbed = isl_max(most(changes->growth_pu), -least(changes->growth_pu)) > DISTURBED_PU;
    const bool was_disturbed = isl_drop_out(&monitor->disturbed, is_disturbed, DISTURBED_READINGS);
    const bool is_idle = dead_currents == ISL_CURRENTS && (never_flowed || (only_currents && !was_disturbed));
    const bool is_one_left = isl_are_several(dead_currents) && largest_current_pu > ONE_CURRENT_PU;
    const bool currents_gone = (is_idle || is_one_left) && least(changes->size_pu) > NORMAL_VOLTAGE_PU;

    const isl_channels gone =
        isl_channels_if(voltages_gone, ISL_VOLTAGES) | isl_channels_if(currents_gone, ISL_CURRENTS);
    const isl_channels back =
        isl_channels_if(has_voltages || !goes_on, ISL_VOLTAGES) | isl_channels_if(has_currents, ISL_CURRENTS);
    return fault_step(&monitor->lost_together, gone, back) & ~found->is_live;
}

void isl_wiring_step(isl_wiring_monitor *monitor, const isl_reading *reading, const isl_changes *changes,
                     isl_wiring_faults *faults) {
    signs found = {0};
    for (int k = 0; k < ISL_CHANNELS; k++) add_signs(reading, changes, k, &found);
    const isl_channels has_agreed = isl_pick_up_each(monitor->agreed, found.agrees, CONFIRM_READINGS);
    const isl_channels is_long_dead = isl_pick_up_each(monitor->long_dead, found.has_dead_pair, ISL_DEAD_READINGS);
    const isl_channels is_proven = isl_latch(&monitor->is_proven, has_agreed, is_long_dead);
    const isl_channels others_moved = isl_drop_out_each(monitor->others_moved, changes->others, CALM_READINGS);
    const isl_channels is_alone = (found.is_sudden | ~is_proven) & ~others_moved;
    const bool has_answered = isl_drop_out(&monitor->voltage_answered, changes->has_voltage_answered, CALM_READINGS);
    const bool only_currents = changes->have_currents_moved && !has_answered;

    faults->is_lost = fault_step(&monitor->lost, is_alone & found.is_low, found.agrees);
    faults->is_lost |= lost_together(monitor, changes, &found, only_currents, reading->has_gap);
    faults->is_reversed = fault_step(&monitor->reversed, is_alone & found.opposes & ISL_CURRENTS, found.agrees);
    /* Blocking delays the detector, so it takes a stricter sign than the alarm. */
    faults->is_suspect = (found.has_moved && !isl_are_several(found.has_moved)) || only_currents;
    faults->have_turned = only_currents && changes->have_currents_turned;
}
