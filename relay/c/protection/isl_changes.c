/* How the phasors have changed in three cycles, apart from their common turn off the nominal frequency. */
#include "isl_supervision.h"

/* An inverter's own anti-islanding pulses move its currents by up to this share more. */
#define USUAL_CURRENT_SHARE 0.15f
#define TURNED_SHARE 0.1f
/* A real step of current moves the voltage by more than this, through the grid's impedance. */
#define STILL_PU 0.008f
#define STIFFEST_GRID_PU 0.01f

void isl_change_start(isl_change_meter *meter) { *meter = (isl_change_meter){0}; }

static isl_complex unit(isl_complex value) {
    const float size = isl_size(value);
    return size > 0.0f ? isl_scaled(value, 1.0f / size) : (isl_complex){1.0f, 0.0f};
}

/* For each phase, the other two voltages tell by how much all phasors have turned. */
static void find_moves(const isl_complex now[ISL_CHANNELS], const isl_complex earlier[ISL_CHANNELS],
                       const isl_complex turns[3], const float usual_pu[ISL_CHANNELS], isl_changes *changes) {
    isl_channels have_moved = 0;
    changes->others = 0;
    for (int phase = 0; phase < 3; phase++) {
        const isl_complex turn = unit(isl_plus(turns[isl_next(phase)], turns[isl_previous(phase)]));
        float squares[ISL_CHANNELS];
        isl_channels moved = 0;
        ISL_UNROLLED
        for (int k = 0; k < ISL_CHANNELS; k++) {
            squares[k] = isl_squared(isl_minus(now[k], isl_times(earlier[k], turn)));
            moved |= isl_channel_if(squares[k] > usual_pu[k] * usual_pu[k], k);
        }
        for (int own = phase; own < ISL_CHANNELS; own += 3) {
            changes->own_pu[own] = sqrtf(squares[own]);
            changes->others |= isl_channel_if(moved & ~(1u << own), own);
            have_moved |= moved & 1u << own;
        }
    }
    changes->have_currents_moved = (have_moved & ISL_CURRENTS) == ISL_CURRENTS;
}

void isl_change_step(isl_change_meter *meter, const isl_complex phasors[ISL_CHANNELS], isl_changes *changes) {
    isl_delay_step(&meter->delay, ISL_CHANGE_READINGS);
    const int newest = meter->delay.newest, oldest = meter->delay.oldest;
    const isl_complex *earlier = meter->past[oldest].phasors;
    float usual_pu[ISL_CHANNELS];
    for (int k = 0; k < ISL_CHANNELS; k++) {
        meter->past[newest].phasors[k] = phasors[k];
        meter->past[newest].size_pu[k] = changes->size_pu[k] = isl_size(phasors[k]);
        const float earlier_pu = meter->past[oldest].size_pu[k];
        changes->growth_pu[k] = changes->size_pu[k] - earlier_pu;
        usual_pu[k] = k < 3 ? ISL_MOVED_VOLTAGE_PU : ISL_MOVED_CURRENT_PU + USUAL_CURRENT_SHARE * earlier_pu;
    }
    isl_complex turns[3];
    for (int phase = 0; phase < 3; phase++) turns[phase] = isl_times(phasors[phase], isl_conjugate(earlier[phase]));
    find_moves(phasors, earlier, turns, usual_pu, changes);

    const isl_complex turn = meter->past[newest].turn = unit(isl_plus(isl_plus(turns[0], turns[1]), turns[2]));
    const bool has_history = isl_pick_up(&meter->history, true, 2 * ISL_CHANGE_READINGS + 1);
    const float shift_rad = has_history ? isl_size(isl_minus(turn, meter->past[oldest].turn)) : 0.0f;
    const float growth_pu = (changes->growth_pu[0] + changes->growth_pu[1] + changes->growth_pu[2]) / 3.0f;
    float step_pu = INFINITY, left_pu = 0.0f;
    for (int k = 3; k < ISL_CHANNELS; k++) {
        step_pu = isl_min(step_pu, changes->own_pu[k]);
        left_pu = isl_max(left_pu, isl_size(isl_plus(phasors[k], isl_times(earlier[k], turn))));
    }
    changes->have_currents_turned = left_pu < TURNED_SHARE * step_pu;
    changes->has_voltage_answered = isl_max(fabsf(growth_pu), shift_rad) > STILL_PU + STIFFEST_GRID_PU * step_pu;
}
