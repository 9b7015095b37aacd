/* The functions of FMI 2.0 for co-simulation. */
#include <stdlib.h>

#include "bw_fmu.h"
#include "fmi2Functions.h"

#ifdef __GNUC__
#pragma GCC diagnostic ignored "-Wunused-parameter" /* the standard sets every signature */
#endif

typedef struct {
    bw_fmu fmu;
    fmi2CallbackLogger logger;
    fmi2ComponentEnvironment environment;
} instance;

typedef const fmi2ValueReference *references;

static bw_fmu *fmu_of(fmi2Component c)
{
    return &((instance *)c)->fmu;
}

static fmi2Status fail(fmi2Component c, const char *cause)
{
    const instance *self = c;
    if (self != NULL && self->logger != NULL) {
        self->logger(self->environment, "betawatch", fmi2Error, "logStatusError", cause);
    }
    return fmi2Error;
}

const char *fmi2GetTypesPlatform(void)
{
    return fmi2TypesPlatform;
}

const char *fmi2GetVersion(void)
{
    return fmi2Version;
}

fmi2Component fmi2Instantiate(fmi2String name, fmi2Type type, fmi2String guid, fmi2String resources,
                              const fmi2CallbackFunctions *callbacks, fmi2Boolean visible,
                              fmi2Boolean logging)
{
    const char *refusal = type == fmi2CoSimulation ? bw_fmu_refusal(guid) : "it is a co-simulation";
    instance *self = calloc(1, sizeof *self);
    if (self == NULL) {
        return NULL;
    }
    if (callbacks != NULL) {
        self->logger = callbacks->logger;
        self->environment = callbacks->componentEnvironment;
    }
    if (refusal != NULL) {
        (void)fail(self, refusal);
        free(self);
        return NULL;
    }
    bw_fmu_reset(&self->fmu);
    return self;
}

void fmi2FreeInstance(fmi2Component c)
{
    free(c);
}

fmi2Status fmi2SetupExperiment(fmi2Component c, fmi2Boolean has_tolerance, fmi2Real tolerance,
                               fmi2Real start, fmi2Boolean has_stop, fmi2Real stop)
{
    fmu_of(c)->time = fmu_of(c)->start_time = start;
    return fmi2OK;
}

fmi2Status fmi2Reset(fmi2Component c)
{
    bw_fmu_reset(fmu_of(c));
    return fmi2OK;
}

fmi2Status fmi2DoStep(fmi2Component c, fmi2Real time, fmi2Real step, fmi2Boolean no_going_back)
{
    return bw_fmu_step(fmu_of(c), time, step) ? fmi2OK : fail(c, "a step must be positive");
}

#define GET_AND_SET(Type, type)                                                                    \
    fmi2Status fmi2Get##Type(fmi2Component c, references vr, size_t n, fmi2##Type values[])        \
    {                                                                                              \
        for (size_t i = 0; i < n; i++) {                                                           \
            double value = 0.0;                                                                    \
            if (!bw_fmu_get(fmu_of(c), vr[i], type, &value)) {                                     \
                return fail(c, "there is no such " #Type " variable");                             \
            }                                                                                      \
            values[i] = (fmi2##Type)value;                                                         \
        }                                                                                          \
        return fmi2OK;                                                                             \
    }                                                                                              \
    fmi2Status fmi2Set##Type(fmi2Component c, references vr, size_t n, const fmi2##Type values[])  \
    {                                                                                              \
        for (size_t i = 0; i < n; i++) {                                                           \
            if (!bw_fmu_set(fmu_of(c), vr[i], type, values[i])) {                                  \
                return fail(c, "there is no such " #Type " input");                                \
            }                                                                                      \
        }                                                                                          \
        return fmi2OK;                                                                             \
    }

GET_AND_SET(Real, BW_FMU_REAL)
GET_AND_SET(Integer, BW_FMU_INTEGER)
GET_AND_SET(Boolean, BW_FMU_BOOLEAN)

fmi2Status fmi2GetFMUstate(fmi2Component c, fmi2FMUstate *saved)
{
    if (*saved == NULL && (*saved = malloc(sizeof(bw_fmu))) == NULL) {
        return fail(c, "out of memory");
    }
    *(bw_fmu *)*saved = *fmu_of(c);
    return fmi2OK;
}

fmi2Status fmi2SetFMUstate(fmi2Component c, fmi2FMUstate saved)
{
    *fmu_of(c) = *(const bw_fmu *)saved;
    return fmi2OK;
}

fmi2Status fmi2FreeFMUstate(fmi2Component c, fmi2FMUstate *saved)
{
    if (saved != NULL) {
        free(*saved);
        *saved = NULL;
    }
    return fmi2OK;
}

#define NOTHING_TO_DO { return fmi2OK; }
#define NO_VARIABLES { return n == 0 ? fmi2OK : fail(c, "there is no variable of this type"); }
#define NO_STATUS { return fmi2Discard; }
#define UNSUPPORTED { return fail(c, "this function is not supported"); }

fmi2Status fmi2SetDebugLogging(fmi2Component c, fmi2Boolean on, size_t n, const fmi2String s[]) NOTHING_TO_DO
fmi2Status fmi2EnterInitializationMode(fmi2Component c) NOTHING_TO_DO
fmi2Status fmi2ExitInitializationMode(fmi2Component c) NOTHING_TO_DO
fmi2Status fmi2Terminate(fmi2Component c) NOTHING_TO_DO
fmi2Status fmi2GetString(fmi2Component c, references vr, size_t n, fmi2String s[]) NO_VARIABLES
fmi2Status fmi2SetString(fmi2Component c, references vr, size_t n, const fmi2String s[]) NO_VARIABLES
fmi2Status fmi2GetStatus(fmi2Component c, const fmi2StatusKind k, fmi2Status *s) NO_STATUS
fmi2Status fmi2GetRealStatus(fmi2Component c, const fmi2StatusKind k, fmi2Real *s) NO_STATUS
fmi2Status fmi2GetIntegerStatus(fmi2Component c, const fmi2StatusKind k, fmi2Integer *s) NO_STATUS
fmi2Status fmi2GetBooleanStatus(fmi2Component c, const fmi2StatusKind k, fmi2Boolean *s) NO_STATUS
fmi2Status fmi2GetStringStatus(fmi2Component c, const fmi2StatusKind k, fmi2String *s) NO_STATUS
fmi2Status fmi2CancelStep(fmi2Component c) UNSUPPORTED
fmi2Status fmi2SerializedFMUstateSize(fmi2Component c, fmi2FMUstate s, size_t *n) UNSUPPORTED
fmi2Status fmi2SerializeFMUstate(fmi2Component c, fmi2FMUstate s, fmi2Byte b[], size_t n) UNSUPPORTED
fmi2Status fmi2DeSerializeFMUstate(fmi2Component c, const fmi2Byte b[], size_t n, fmi2FMUstate *s) UNSUPPORTED
fmi2Status fmi2GetDirectionalDerivative(fmi2Component c, references y, size_t m, references x, size_t n,
                                        const fmi2Real dx[], fmi2Real dy[]) UNSUPPORTED
fmi2Status fmi2SetRealInputDerivatives(fmi2Component c, references vr, size_t n,
                                       const fmi2Integer order[], const fmi2Real d[]) UNSUPPORTED
fmi2Status fmi2GetRealOutputDerivatives(fmi2Component c, references vr, size_t n,
                                        const fmi2Integer order[], fmi2Real d[]) UNSUPPORTED
