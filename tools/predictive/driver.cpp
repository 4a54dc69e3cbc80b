// Runs TinyMPC's own ADMM passes on one flat block of memory, as its solve() does, but without that
// function's copies and its printing. tinympc.py gives its matrices fixed sizes.
#include "admm.cpp"

struct Memory {
    float state[NX], input[NU], iterations;
    TinySettings settings;
    TinyCache cache;
    TinyWorkspace work;
};

#ifndef __arm__
template <class Field> static void take(Field &field, const float *&values) {
    field = Map<const Field>(values);
    values += field.size();
}

extern "C" int words() { return sizeof(Memory) / 4; }

extern "C" void fill(Memory *memory, const float *values) {
    TinySettings &settings = memory->settings;
    TinyCache &cache = memory->cache;
    TinyWorkspace &work = memory->work;
    cache.rho = *values++;
    settings.abs_pri_tol = *values++;
    settings.abs_dua_tol = *values++;
    settings.max_iter = *values++;
    take(cache.Kinf, values), take(cache.Quu_inv, values), take(cache.AmBKt, values);
    take(work.Adyn, values), take(work.Bdyn, values);
    take(work.x_min, values), take(work.x_max, values);
    take(work.u_min, values), take(work.u_max, values);
}
#endif

extern "C" __attribute__((flatten)) void step(Memory *memory) {
    TinyWorkspace &work = memory->work;
    TinySolver solver = {nullptr, &memory->settings, &memory->cache, &work};
    work.x.col(0) = Map<Matrix<float, NX, 1>>(memory->state);
    for (work.iter = 0; work.iter < memory->settings.max_iter;) {
        forward_pass(&solver);
        update_slack(&solver);
        update_dual(&solver);
        update_linear_cost(&solver);
        work.iter++;
        if (termination_condition(&solver)) break;
        work.v = work.vnew;
        work.z = work.znew;
        backward_pass_grad(&solver);
    }
    for (int at = 0; at < NU; at++) memory->input[at] = work.znew(at, 0);
    memory->iterations = work.iter;
}
