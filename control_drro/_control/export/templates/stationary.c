/* x += change, unless that overflows. What rounding drops is carried to the next step, so that
 * an integrator or a slow filter never stalls. */
static int @{name}_move(@{name}_state *state, const @{name}_real *change)
{
    @{name}_real x[@{NAME}_NX];

    for (int i = 0; i < @{NAME}_NX; i++) x[i] = state->x[i] + (change[i] + state->carry[i]);
    if (!@{name}_finite(x, @{NAME}_NX)) return @{NAME}_NOT_FINITE;
    for (int i = 0; i < @{NAME}_NX; i++) {
        state->carry[i] = (change[i] + state->carry[i]) - (x[i] - state->x[i]);
        state->x[i] = x[i];
    }
    return @{NAME}_OK;
}

void @{name}_reset(@{name}_state *state)
{
    for (int i = 0; i < @{NAME}_NX; i++) state->x[i] = state->carry[i] = 0;
    for (int i = 0; i < @{NAME}_NU; i++) state->u[i] = @{name}_u0[i];
}

/* e      = y - y0
 * wanted = u0 + C x + D e,   u = clip(wanted)
 * x     += drift x + B e + Bu (u - u0) + windup (u - wanted) */
int @{name}_step(@{name}_state *state, const @{name}_real *y, @{name}_real *u)
{
    @{name}_real e[@{NAME}_NY], input[@{NAME}_NU], change[@{NAME}_NX];
    @{name}_real moved[@{NAME}_NU], excess[@{NAME}_NU];

    for (int i = 0; i < @{NAME}_NY; i++) e[i] = y[i] - @{name}_y0[i];
    for (int i = 0; i < @{NAME}_NU; i++) {
        @{name}_real wanted = @{name}_dot(@{name}_C[i], state->x, @{NAME}_NX)
            + @{name}_dot(@{name}_D[i], e, @{NAME}_NY) + @{name}_u0[i];
        input[i] = @{name}_clip(wanted, i);
        moved[i] = input[i] - @{name}_u0[i];
        excess[i] = input[i] - wanted;
    }
    for (int i = 0; i < @{NAME}_NX; i++) {
        change[i] = @{name}_dot(@{name}_drift[i], state->x, @{NAME}_NX)
            + @{name}_dot(@{name}_B[i], e, @{NAME}_NY)
            + @{name}_dot(@{name}_Bu[i], moved, @{NAME}_NU)
            + @{name}_dot(@{name}_windup[i], excess, @{NAME}_NU);
    }
    /* Whatever is not finite in y or in u has spread to the change. */
    if (@{name}_move(state, change) != @{NAME}_OK) return @{NAME}_NOT_FINITE;
    for (int i = 0; i < @{NAME}_NU; i++) u[i] = state->u[i] = input[i];
    return @{NAME}_OK;
}

int @{name}_applied(@{name}_state *state, const @{name}_real *applied)
{
    @{name}_real excess[@{NAME}_NU], change[@{NAME}_NX];

    for (int i = 0; i < @{NAME}_NU; i++) excess[i] = applied[i] - state->u[i];
    for (int i = 0; i < @{NAME}_NX; i++) {
        change[i] = @{name}_dot(@{name}_Bu[i], excess, @{NAME}_NU)
            + @{name}_dot(@{name}_windup[i], excess, @{NAME}_NU);
    }
    if (@{name}_move(state, change) != @{NAME}_OK) return @{NAME}_NOT_FINITE;
    for (int i = 0; i < @{NAME}_NU; i++) state->u[i] = applied[i];
    return @{NAME}_OK;
}
