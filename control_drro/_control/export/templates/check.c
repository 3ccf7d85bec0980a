/*
 * Replays a run that control_drro computed in Python, and exits with 0 if @name.c agrees:
 *
 *     cc -std=c99 @name.c @{name}_check.c -o @{name}_check && ./@{name}_check
 *
 * The run dictates the applied inputs too. Without a plant, that is what keeps the round-off of
 * an unstable or integrating controller from growing.
 */
#include <stdio.h>

#include "@name.h"

#define STEPS @steps

@tables

int main(void)
{
    static @{name}_state state;
    @{name}_real u[@{NAME}_NU];

    @{name}_reset(&state);
    for (long t = 0; t < STEPS; t++) {
        if (@{name}_step(&state, @{name}_run_y[t], u)
            || @{name}_applied(&state, @{name}_run_applied[t])) {
            printf("@name: step %ld failed\n", t);
            return 1;
        }
        for (int i = 0; i < @{NAME}_NU; i++) {
            @{name}_real error = u[i] - @{name}_run_u[t][i];
            if (!(error >= -@{name}_run_tolerance[i]
                  && error <= @{name}_run_tolerance[i])) {
                printf("@name: u[%d] at step %ld is %.17g, not %.17g\n", i, t, (double)u[i],
                       (double)@{name}_run_u[t][i]);
                return 1;
            }
        }
    }
    printf("@name: all %ld steps agree\n", (long)STEPS);
    return 0;
}
