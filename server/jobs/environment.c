#include "jobs/environment.h"

#include "base/text.h"

#include <ctype.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

/* How the variables start that the C library, drivers, OpenColorIO and sanitizers read. Any other may be a secret. */
static const char *const passed_on[] = {"PATH=",    "HOME=",   "LANG=",
                                        "LC_",      "TZ=",     "XDG_",
                                        "LD_",      "MALLOC_", "GLIBC_",
                                        "OCL",      "OPENCL_", "POCL_",
                                        "RUSTICL_", "MESA_",   "LP_",
                                        "CUDA_",    "NVIDIA_", "__NV",
                                        "ROC",      "HIP_",    "HSA_",
                                        "GPU_",     "AMD_",    "ZE_",
                                        "NEO",      "IGC_",    "cl_",
                                        "OCIO",     "ASAN_",   "LSAN_",
                                        "TSAN_",    "UBSAN_",  "SSRD_PROGRAM_CACHE="};

/* Intel's runtime reads keys such as OverrideGpuAddressSpace once NEOReadDebugKeys is set (its FAQ). They have no
 * prefix, but unlike other variables they are in camel case. */
static bool is_intel_key(const char *name, size_t length)
{
    bool has_lower = false;
    for (size_t i = 0; i < length; i++)
        has_lower |= islower((unsigned char)name[i]) != 0;
    return getenv("NEOReadDebugKeys") && isupper((unsigned char)*name) && has_lower;
}

/* An OpenColorIO config names a context variable as $NAME, ${NAME} or %NAME%. */
static bool is_named_in(const char *config, const char *name, size_t length)
{
    for (const char *sign = config; sign && (sign = strpbrk(sign, "$%")); sign++) {
        const char *word = sign + 1 + (sign[1] == '{');
        if (length && !strncmp(word, name, length) && !isalnum((unsigned char)word[length]))
            return true;
    }
    return false;
}

static char *read_ocio_config(const Config *config)
{
    const char *path = config->ocio && *config->ocio ? config->ocio : getenv("OCIO");
    FILE *file = path ? fopen(path, "re") : NULL;
    char *text = NULL;
    size_t room = 0;
    if (!file)
        return NULL;
    if (getdelim(&text, &room, '\0', file) < 0 && text)
        *text = '\0';
    fclose(file);
    return text;
}

char **environment_for_workers(const Config *config)
{
    size_t count = 0, kept = 0;
    while (environ[count])
        count++;
    char **variables = calloc(count + 1, sizeof *variables), *ocio = read_ocio_config(config);
    for (size_t i = 0; variables && i < count; i++) {
        size_t length = strcspn(environ[i], "=");
        bool passes = config->no_sandbox || is_intel_key(environ[i], length) || is_named_in(ocio, environ[i], length);
        for (int k = 0; k < COUNT_OF(passed_on); k++)
            passes |= !strncmp(environ[i], passed_on[k], strlen(passed_on[k]));
        if (passes)
            variables[kept++] = environ[i];
    }
    free(ocio);
    return variables;
}
