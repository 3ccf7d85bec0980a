/* @name: a controller exported by control_drro. @name.h says how to call it. */
#include "@name.h"

#include <float.h>

@tables

static @{name}_real @{name}_dot(const @{name}_real *a, const @{name}_real *b, long count)
{
    @{name}_real sum = 0;
    for (long i = 0; i < count; i++) sum += a[i] * b[i];
    return sum;
}

static int @{name}_finite(const @{name}_real *values, long count)
{
    for (long i = 0; i < count; i++) {
        if (!(values[i] >= -@MAX && values[i] <= @MAX)) return 0;
    }
    return 1;
}

static @{name}_real @{name}_clip(@{name}_real u, int i)
{
    return u < @{name}_lower[i] ? @{name}_lower[i] : u > @{name}_upper[i] ? @{name}_upper[i] : u;
}

@law
