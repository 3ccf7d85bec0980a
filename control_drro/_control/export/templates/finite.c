void @{name}_reset(@{name}_state *state)
{
    state->step = 0;
    for (int i = 0; i < @{NAME}_NX; i++) state->x[i] = @{name}_initial_estimate[i];
    for (long i = 0; i < @{NAME}_NE; i++) state->e[i] = 0;
    for (int i = 0; i < @{NAME}_NU; i++) state->u[i] = 0;
}

/* e = y - C x - output_offset
 * u = clip(gain (the kept innovations, then e) - feedback x + input_offset)
 * x = A x + B u + observer_gain e + state_offset */
int @{name}_step(@{name}_state *state, const @{name}_real *y, @{name}_real *u)
{
    const long t = state->step;
    @{name}_real e[@{NAME}_NY], input[@{NAME}_NU], x[@{NAME}_NX];

    if (t >= @{NAME}_HORIZON) return @{NAME}_PAST_HORIZON;

    /* How many innovations are kept, and where this step's part of the gain starts. */
    const long kept = @kept, start = @start;

    for (int i = 0; i < @{NAME}_NY; i++) {
        e[i] = y[i] - @{name}_dot(@C[i], state->x, @{NAME}_NX) - @output_offset[i];
    }
    for (int i = 0; i < @{NAME}_NU; i++) {
        const @{name}_real *gain = @{name}_gain[i] + start;
        @{name}_real wanted = @{name}_dot(gain, state->e, kept)
            + @{name}_dot(gain + kept, e, @{NAME}_NY)
            - @{name}_dot(@feedback[i], state->x, @{NAME}_NX) + @input_offset[i];
        if (!@{name}_finite(&wanted, 1)) return @{NAME}_NOT_FINITE;
        input[i] = @{name}_clip(wanted, i);
    }
    for (int i = 0; i < @{NAME}_NX; i++) {
        x[i] = @{name}_dot(@A[i], state->x, @{NAME}_NX)
            + @{name}_dot(@B[i], input, @{NAME}_NU)
            + @{name}_dot(@observer_gain[i], e, @{NAME}_NY) + @state_offset[i];
    }
    if (!@{name}_finite(x, @{NAME}_NX)) return @{NAME}_NOT_FINITE;

    state->step = t + 1;
    for (int i = 0; i < @{NAME}_NX; i++) state->x[i] = x[i];
    for (int i = 0; i < @{NAME}_NY; i++) state->e[kept + i] = e[i];
    for (int i = 0; i < @{NAME}_NU; i++) u[i] = state->u[i] = input[i];
    return @{NAME}_OK;
}

int @{name}_applied(@{name}_state *state, const @{name}_real *applied)
{
    const long t = state->step - 1;
    @{name}_real excess[@{NAME}_NU], x[@{NAME}_NX];

    if (!@{name}_finite(applied, @{NAME}_NU)) return @{NAME}_NOT_FINITE;
    if (t < 0) return @{NAME}_OK; /* the horizon has no step before its first */
    for (int i = 0; i < @{NAME}_NU; i++) excess[i] = applied[i] - state->u[i];
    for (int i = 0; i < @{NAME}_NX; i++) {
        x[i] = state->x[i] + @{name}_dot(@B[i], excess, @{NAME}_NU);
    }
    if (!@{name}_finite(x, @{NAME}_NX)) return @{NAME}_NOT_FINITE;
    for (int i = 0; i < @{NAME}_NX; i++) state->x[i] = x[i];
    for (int i = 0; i < @{NAME}_NU; i++) state->u[i] = applied[i];
    return @{NAME}_OK;
}
