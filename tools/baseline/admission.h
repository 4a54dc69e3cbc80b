/* admission.py */

#include "admission.constants"

INLINE void watch_for_blows(Filter *s, const Filter *front, float noise) {
    Admission *gate = &s->admission;
    float now = s->energy.lowest + noise;
    bool falling = now < FALL * gate->last;
    float usual = at_least(SUDDEN * gate->oldest, BEYOND_INPUT * front->gain[0] * front->gain[0] * s->energy.input);
    gate->oldest = gate->older, gate->older = gate->last, gate->last = now;
    gate->falls = falling ? gate->falls + 1 : 0;
    if (now > usual && gate->clamped > CLAMPED * s->window && s->energy.input > 0) gate->sudden = 1;
    else if (!falling) gate->sudden = at_least(gate->sudden - 0.5f, 0);
    gate->clamped = 0;
    gate->struck = gate->sudden > 0 && gate->falls > FALLS - 0.5f ? AFTERMATH : at_least(gate->struck - 1, 0);
}

INLINE float admitted(Filter *s, const Filter *front, float noise) {
    Admission *gate = &s->admission;
    float reference = s->energy.reference, now = reference + noise;
    float missed = at_most(s->energy.frozen, s->actuator.missed);
    bool explained = reference > BY_CHANCE * missed;
    float held = explained ? 1 : at_most(s->waiting + s->actuator.pending, 1);
    float most = gate->most = held * at_least(gate->most, explained ? reference : 0);
    gate->least = gate->sudden * gate->falls + gate->struck > 0.5f ? at_most(now, gate->least) : now;
    watch_for_blows(s, front, noise);

    bool lower = (reference > RINGING * missed ? FADED : STOPPED) * now < most;
    gate->faded = lower ? at_most(gate->faded + 1, FADED_WINDOWS) : at_least(gate->faded - 2, 0);
    bool answered = s->probed > 0 && (FADED_IN_PAUSE * now < most || s->unproved < s->tone_count);
    float shown = 1;
    if (!(gate->faded > FADED_WINDOWS - 0.5f || answered))
        shown = at_most(gate->struck, 1) * (held * above(at_least(most / now, now / gate->least) * (1 / UNSTEADY)));

    if (s->machine > 0) gate->changing = 0;
    else gate->changing = shown * s->waiting > 0.5f ? CHANGING : at_least(gate->changing - 1, 0);
    if (shown > 0.5f) gate->lulled = 0;
    else if (now + s->energy.lowest < LULL * noise) gate->lulled = 1;
    return gate->lulled * now < FAINT * noise && gate->changing * (1 - s->actuator.pending) > 0.5f ? 1 : shown;
}
