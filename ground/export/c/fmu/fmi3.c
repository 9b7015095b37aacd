/* The functions of FMI 3.0 for co-simulation. */
#include <stdlib.h>

#include "bw_fmu.h"
#include "fmi3Functions.h"

#ifdef __GNUC__
#pragma GCC diagnostic ignored "-Wunused-parameter" /* the standard sets every signature */
#endif

typedef struct {
    bw_fmu fmu;
    fmi3LogMessageCallback logger;
    fmi3InstanceEnvironment environment;
} instance;

typedef const fmi3ValueReference *references;

static bw_fmu *fmu_of(fmi3Instance c)
{
    return &((instance *)c)->fmu;
}

static fmi3Status fail(fmi3Instance c, const char *cause)
{
    const instance *self = c;
    if (self != NULL && self->logger != NULL) {
        self->logger(self->environment, fmi3Error, "logStatusError", cause);
    }
    return fmi3Error;
}

const char *fmi3GetVersion(void)
{
    return fmi3Version;
}

fmi3Instance fmi3InstantiateCoSimulation(
    fmi3String name, fmi3String token, fmi3String resources, fmi3Boolean visible,
    fmi3Boolean logging, fmi3Boolean event_mode, fmi3Boolean early_return, references intermediate,
    size_t n, fmi3InstanceEnvironment environment, fmi3LogMessageCallback logger,
    fmi3IntermediateUpdateCallback intermediate_update)
{
    const char *refusal = event_mode ? "it has no event mode" : bw_fmu_refusal(token);
    instance *self = calloc(1, sizeof *self);
    if (self == NULL) {
        return NULL;
    }
    self->logger = logger;
    self->environment = environment;
    if (refusal != NULL) {
        (void)fail(self, refusal);
        free(self);
        return NULL;
    }
    bw_fmu_reset(&self->fmu);
    return self;
}

void fmi3FreeInstance(fmi3Instance c)
{
    free(c);
}

fmi3Status fmi3EnterInitializationMode(fmi3Instance c, fmi3Boolean has_tolerance,
                                       fmi3Float64 tolerance, fmi3Float64 start,
                                       fmi3Boolean has_stop, fmi3Float64 stop)
{
    fmu_of(c)->time = fmu_of(c)->start_time = start;
    return fmi3OK;
}

fmi3Status fmi3Reset(fmi3Instance c)
{
    bw_fmu_reset(fmu_of(c));
    return fmi3OK;
}

fmi3Status fmi3DoStep(fmi3Instance c, fmi3Float64 time, fmi3Float64 step, fmi3Boolean no_going_back,
                      fmi3Boolean *event, fmi3Boolean *terminate, fmi3Boolean *early_return,
                      fmi3Float64 *reached)
{
    const bool stepped = bw_fmu_step(fmu_of(c), time, step);
    *event = *terminate = *early_return = fmi3False;
    *reached = fmu_of(c)->time;
    return stepped ? fmi3OK : fail(c, "a step must be positive");
}

#define GET_AND_SET(Type, type)                                                                    \
    fmi3Status fmi3Get##Type(fmi3Instance c, references vr, size_t n, fmi3##Type values[],         \
                             size_t m)                                                             \
    {                                                                                              \
        for (size_t i = 0; i < n; i++) {                                                           \
            double value = 0.0;                                                                    \
            if (i >= m || !bw_fmu_get(fmu_of(c), vr[i], type, &value)) {                           \
                return fail(c, "there is no such " #Type " variable");                             \
            }                                                                                      \
            values[i] = (fmi3##Type)value;                                                         \
        }                                                                                          \
        return fmi3OK;                                                                             \
    }                                                                                              \
    fmi3Status fmi3Set##Type(fmi3Instance c, references vr, size_t n, const fmi3##Type values[],   \
                             size_t m)                                                             \
    {                                                                                              \
        for (size_t i = 0; i < n; i++) {                                                           \
            if (i >= m || !bw_fmu_set(fmu_of(c), vr[i], type, values[i])) {                        \
                return fail(c, "there is no such " #Type " input");                                \
            }                                                                                      \
        }                                                                                          \
        return fmi3OK;                                                                             \
    }

GET_AND_SET(Float64, BW_FMU_REAL)
GET_AND_SET(Int32, BW_FMU_INTEGER)
GET_AND_SET(Boolean, BW_FMU_BOOLEAN)

fmi3Status fmi3GetFMUState(fmi3Instance c, fmi3FMUState *saved)
{
    if (*saved == NULL && (*saved = malloc(sizeof(bw_fmu))) == NULL) {
        return fail(c, "out of memory");
    }
    *(bw_fmu *)*saved = *fmu_of(c);
    return fmi3OK;
}

fmi3Status fmi3SetFMUState(fmi3Instance c, fmi3FMUState saved)
{
    *fmu_of(c) = *(const bw_fmu *)saved;
    return fmi3OK;
}

fmi3Status fmi3FreeFMUState(fmi3Instance c, fmi3FMUState *saved)
{
    if (saved != NULL) {
        free(*saved);
        *saved = NULL;
    }
    return fmi3OK;
}

/* The standard wants every function present, also those of what this FMU does not offer. */
#define NOTHING_TO_DO { return fmi3OK; }
#define NO_VARIABLES { return n == 0 ? fmi3OK : fail(c, "there is no variable of this type"); }
#define UNSUPPORTED { return fail(c, "this function is not supported"); }
#define NO_INSTANCE { return NULL; }
#define UNUSED_TYPE(Type)                                                                          \
    fmi3Status fmi3Get##Type(fmi3Instance c, references vr, size_t n, fmi3##Type v[], size_t m)    \
        NO_VARIABLES                                                                               \
    fmi3Status fmi3Set##Type(fmi3Instance c, references vr, size_t n, const fmi3##Type v[],        \
                             size_t m) NO_VARIABLES

UNUSED_TYPE(Float32) UNUSED_TYPE(String)
UNUSED_TYPE(Int8) UNUSED_TYPE(Int16) UNUSED_TYPE(Int64)
UNUSED_TYPE(UInt8) UNUSED_TYPE(UInt16) UNUSED_TYPE(UInt32) UNUSED_TYPE(UInt64)

fmi3Status fmi3SetDebugLogging(fmi3Instance c, fmi3Boolean on, size_t n, const fmi3String s[]) NOTHING_TO_DO
fmi3Status fmi3ExitInitializationMode(fmi3Instance c) NOTHING_TO_DO
fmi3Status fmi3Terminate(fmi3Instance c) NOTHING_TO_DO
fmi3Status fmi3GetBinary(fmi3Instance c, references vr, size_t n, size_t sizes[], fmi3Binary v[],
                         size_t m) NO_VARIABLES
fmi3Status fmi3SetBinary(fmi3Instance c, references vr, size_t n, const size_t sizes[],
                         const fmi3Binary v[], size_t m) NO_VARIABLES
fmi3Status fmi3GetClock(fmi3Instance c, references vr, size_t n, fmi3Clock v[]) NO_VARIABLES
fmi3Status fmi3SetClock(fmi3Instance c, references vr, size_t n, const fmi3Clock v[]) NO_VARIABLES
fmi3Instance fmi3InstantiateModelExchange(
    fmi3String name, fmi3String token, fmi3String resources, fmi3Boolean visible, fmi3Boolean logging,
    fmi3InstanceEnvironment environment, fmi3LogMessageCallback logger) NO_INSTANCE
fmi3Instance fmi3InstantiateScheduledExecution(
    fmi3String name, fmi3String token, fmi3String resources, fmi3Boolean visible, fmi3Boolean logging,
    fmi3InstanceEnvironment environment, fmi3LogMessageCallback logger, fmi3ClockUpdateCallback update,
    fmi3LockPreemptionCallback lock, fmi3UnlockPreemptionCallback unlock) NO_INSTANCE
fmi3Status fmi3EnterEventMode(fmi3Instance c) UNSUPPORTED
fmi3Status fmi3EnterStepMode(fmi3Instance c) UNSUPPORTED
fmi3Status fmi3EnterConfigurationMode(fmi3Instance c) UNSUPPORTED
fmi3Status fmi3ExitConfigurationMode(fmi3Instance c) UNSUPPORTED
fmi3Status fmi3EnterContinuousTimeMode(fmi3Instance c) UNSUPPORTED
fmi3Status fmi3EvaluateDiscreteStates(fmi3Instance c) UNSUPPORTED
fmi3Status fmi3UpdateDiscreteStates(fmi3Instance c, fmi3Boolean *again, fmi3Boolean *terminate,
                                    fmi3Boolean *nominals, fmi3Boolean *values, fmi3Boolean *has_next,
                                    fmi3Float64 *next) UNSUPPORTED
fmi3Status fmi3GetNumberOfVariableDependencies(fmi3Instance c, fmi3ValueReference y, size_t *n) UNSUPPORTED
fmi3Status fmi3GetVariableDependencies(fmi3Instance c, fmi3ValueReference y, size_t i[],
                                       fmi3ValueReference x[], size_t j[], fmi3DependencyKind k[],
                                       size_t n) UNSUPPORTED
fmi3Status fmi3SerializedFMUStateSize(fmi3Instance c, fmi3FMUState s, size_t *n) UNSUPPORTED
fmi3Status fmi3SerializeFMUState(fmi3Instance c, fmi3FMUState s, fmi3Byte b[], size_t n) UNSUPPORTED
fmi3Status fmi3DeserializeFMUState(fmi3Instance c, const fmi3Byte b[], size_t n, fmi3FMUState *s) UNSUPPORTED
fmi3Status fmi3GetDirectionalDerivative(fmi3Instance c, references y, size_t m, references x, size_t n,
                                        const fmi3Float64 seed[], size_t i, fmi3Float64 d[], size_t j) UNSUPPORTED
fmi3Status fmi3GetAdjointDerivative(fmi3Instance c, references y, size_t m, references x, size_t n,
                                    const fmi3Float64 seed[], size_t i, fmi3Float64 d[], size_t j) UNSUPPORTED
fmi3Status fmi3GetOutputDerivatives(fmi3Instance c, references vr, size_t n, const fmi3Int32 orders[],
                                    fmi3Float64 d[], size_t m) UNSUPPORTED
fmi3Status fmi3GetIntervalDecimal(fmi3Instance c, references vr, size_t n, fmi3Float64 v[],
                                  fmi3IntervalQualifier q[]) UNSUPPORTED
fmi3Status fmi3GetIntervalFraction(fmi3Instance c, references vr, size_t n, fmi3UInt64 v[],
                                   fmi3UInt64 r[], fmi3IntervalQualifier q[]) UNSUPPORTED
fmi3Status fmi3GetShiftDecimal(fmi3Instance c, references vr, size_t n, fmi3Float64 v[]) UNSUPPORTED
fmi3Status fmi3GetShiftFraction(fmi3Instance c, references vr, size_t n, fmi3UInt64 v[], fmi3UInt64 r[]) UNSUPPORTED
fmi3Status fmi3SetIntervalDecimal(fmi3Instance c, references vr, size_t n, const fmi3Float64 v[]) UNSUPPORTED
fmi3Status fmi3SetIntervalFraction(fmi3Instance c, references vr, size_t n, const fmi3UInt64 v[],
                                   const fmi3UInt64 r[]) UNSUPPORTED
fmi3Status fmi3SetShiftDecimal(fmi3Instance c, references vr, size_t n, const fmi3Float64 v[]) UNSUPPORTED
fmi3Status fmi3SetShiftFraction(fmi3Instance c, references vr, size_t n, const fmi3UInt64 v[],
                                const fmi3UInt64 r[]) UNSUPPORTED
fmi3Status fmi3CompletedIntegratorStep(fmi3Instance c, fmi3Boolean no_going_back, fmi3Boolean *event,
                                       fmi3Boolean *terminate) UNSUPPORTED
fmi3Status fmi3SetTime(fmi3Instance c, fmi3Float64 time) UNSUPPORTED
fmi3Status fmi3SetContinuousStates(fmi3Instance c, const fmi3Float64 x[], size_t n) UNSUPPORTED
fmi3Status fmi3GetContinuousStates(fmi3Instance c, fmi3Float64 x[], size_t n) UNSUPPORTED
fmi3Status fmi3GetContinuousStateDerivatives(fmi3Instance c, fmi3Float64 d[], size_t n) UNSUPPORTED
fmi3Status fmi3GetNominalsOfContinuousStates(fmi3Instance c, fmi3Float64 x[], size_t n) UNSUPPORTED
fmi3Status fmi3GetEventIndicators(fmi3Instance c, fmi3Float64 z[], size_t n) UNSUPPORTED
fmi3Status fmi3GetNumberOfContinuousStates(fmi3Instance c, size_t *n) UNSUPPORTED
fmi3Status fmi3GetNumberOfEventIndicators(fmi3Instance c, size_t *n) UNSUPPORTED
fmi3Status fmi3ActivateModelPartition(fmi3Instance c, fmi3ValueReference clock, fmi3Float64 time) UNSUPPORTED
