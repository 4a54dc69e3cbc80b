/* resonances.py */

typedef struct {
    Phasor per_residue, to_peak;
    float to_before;
} Resonance;

INLINE Resonance resonance(Phasor pole, Phasor turn) {
    float across = turn.re - pole.re;
    Phasor both = {across * across + (turn.im - pole.im) * (turn.im + pole.im), (across + across) * pole.im};
    return (Resonance){scaled(both, 1 / (squared_size(both) + TINY)), {across, -pole.im}, -turn.im};
}

INLINE Swing swing(Resonance at, Phasor residue) {
    Phasor first = times(residue, at.per_residue);
    return (Swing){times(first, at.to_peak), scaled(first, at.to_before)};
}

INLINE void store_swing(Swing *field, Swing value) {
    SET(field->at_peak, value.at_peak);
    SET(field->before_peak, value.before_peak);
}

INLINE Phasor swing_seen(Swing value, Phasor weight) {
    return (Phasor){real_product(value.at_peak, weight), real_product(value.before_peak, weight)};
}
