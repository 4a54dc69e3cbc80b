/* together.py */

#include "together.constants"

typedef struct {
    float support, dissent, beyond;
} Poll;

typedef struct {
    float lately, kept;
} Pull;

#ifdef HAS_Filter_common

INLINE void predict_together(Sample *now, const Mode *mode, float by_angle) {
    EACH(i, SENSORS) now->common_slope[i] += by_angle * mode->along * shape(mode, i).re;
}

INLINE float spread_together(const Filter *s, const Sample *now) {
    return s->common.variance * energy_of(now->common_slope);
}

INLINE void learn_together(Filter *s, Sample *now) {
    Common *common = &s->common;
    now->common_step = common->variance * now->weight * dot(SENSORS, now->common_slope, now->missed.candidate);
    float left = common->variance * fabsf(1 - spread_together(s, now) * now->weight);
    common->variance = left + common->pace * (common->first_variance - left);
    common->lately += now->common_step;
}

INLINE float step_together(const Sample *now, const Mode *mode) { return mode->along * now->common_step; }

INLINE void poll(const Filter *s, Mode *mode, float observed, Poll *votes) {
    float lead = mode->along * (mode->lead + s->common.lately);
    float own = (mode->parameters[0] - mode->adopted[0] - lead) * mode->per_angle;
    if (fabsf(own) < AGREEING * fabsf(s->common.lead + s->common.lately)) {
        mode->agrees = 1;
        votes->support += observed;
        votes->beyond += observed * own;
    } else {
        mode->agrees = 0;
        votes->dissent += observed;
    }
}

INLINE void count_votes(Filter *s, Poll votes) {
    s->common.support += votes.support;
    s->common.dissent += votes.dissent;
    s->common.beyond += votes.beyond;
}

INLINE void decide(Filter *s) {
    Common *common = &s->common;
    bool sure = common->support > common->dissent && common->variance < SURE * common->first_variance;
    common->lately += common->beyond / at_least(common->support, 1);
    common->taken = sure ? s->taken * s->waiting : 0;
    common->support = common->dissent = common->beyond = 0;
    float change = common->taken * (common->lead + common->lately);
    common->lead -= change;
    common->scale = 1 + change / (1 + common->adopted);
    common->adopted = clip(common->adopted + change, -0.7f, 0.8f);
}

INLINE float carry(const Filter *s, Mode *mode, float share) {
    float carried = (1 - share) * s->common.taken * mode->agrees, lead = mode->lead + s->common.lately;
    mode->lead -= (share + carried) * lead;
    return carried * (mode->along * lead);
}

INLINE float scale_together(const Filter *s) { return s->common.scale; }

INLINE Pull forget_together(Filter *s) {
    Common *common = &s->common;
    float unobserved = at_most(common->variance / (common->first_variance + 1e-9f), 1);
    Pull pull = {common->lately, (1 - s->failed) * (1 - PULL * unobserved)};
    common->lead = pull.kept * (common->lead + pull.lately);
    common->lately = 0;
    common->variance += s->failed * (common->first_variance - common->variance);
    return pull;
}

INLINE void pulled(Pull pull, Mode *mode, float *before, float *after) {
    float lead = mode->lead + pull.lately;
    mode->lead = lead * pull.kept;
    *before = mode->along * lead;
    *after = mode->along * mode->lead;
}

#else

INLINE void predict_together(Sample *now, const Mode *mode, float by_angle) {}
INLINE float spread_together(const Filter *s, const Sample *now) { return 0; }
INLINE void learn_together(Filter *s, Sample *now) {}
INLINE float step_together(const Sample *now, const Mode *mode) { return 0; }
INLINE void poll(const Filter *s, Mode *mode, float observed, Poll *votes) {}
INLINE void count_votes(Filter *s, Poll votes) {}
INLINE void decide(Filter *s) {}
INLINE float carry(const Filter *s, Mode *mode, float share) { return 0; }
INLINE float scale_together(const Filter *s) { return 1; }
INLINE Pull forget_together(Filter *s) { return (Pull){0, 0}; }
INLINE void pulled(Pull pull, Mode *mode, float *before, float *after) {}

#endif
