#include <math.h>

static volatile double amplitude;

__attribute__((constructor)) static void start(void) { amplitude = 1000; }

double wave(double angle) { return amplitude * sin(angle); }
