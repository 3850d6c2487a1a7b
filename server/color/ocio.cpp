#include <jansson.h>

extern "C" {
#include "base/parallel.h"
#include "base/text.h"
#include "color/ocio.h"
}

#ifdef HAVE_OCIO
#include <OpenColorIO/OpenColorIO.h>

#include <string>
#include <strings.h>

namespace OCIO = OCIO_NAMESPACE;

namespace
{

OCIO::ConstConfigRcPtr config;

bool has_config(const char *key, Problem *problem)
{
    return config || problem_set(problem, PROBLEM_BAD_PARAMETER, key,
                                 "%s needs an OpenColorIO config, and this server has none. Start ssrd with --ocio "
                                 "FILE, or leave color.* out.",
                                 key);
}

/* The config's own spelling of a name, or NULL and a problem that lists them. */
template <typename NameAt>
const char *find_name(const char *key, const char *wanted, int count, NameAt name_at, Problem *problem)
{
    char names[1500] = "";
    for (int i = 0; i < count; i++) {
        if (!strcasecmp(name_at(i), wanted))
            return name_at(i);
        text_list_add(names, sizeof names, name_at(i));
    }
    problem_set(problem, PROBLEM_BAD_PARAMETER, key,
                "%s is '%.100s', which the server's OpenColorIO config does not have. It has: %s.", key, wanted, names);
    return nullptr;
}

struct Application {
    OCIO::ConstCPUProcessorRcPtr processor;
    float *rgba;
};

void apply_range(void *context, size_t begin, size_t end)
{
    auto *job = static_cast<Application *>(context);
    OCIO::PackedImageDesc pixels(job->rgba + 4 * begin, static_cast<long>(end - begin), 1, 3, OCIO::BIT_DEPTH_F32,
                                 sizeof(float), 4 * sizeof(float), OCIO::AutoStride);
    job->processor->apply(pixels);
}

void apply(const OCIO::ConstProcessorRcPtr &processor, float *rgba, size_t pixels)
{
    Application job = {processor->getDefaultCPUProcessor(), rgba};
    parallel_for(pixels, PIXEL_GRAIN, apply_range, &job);
}

bool refuse(const char *key, const std::exception &error, Problem *problem)
{
    return problem_set(problem, PROBLEM_BAD_PARAMETER, key,
                       "OpenColorIO cannot do what %s asks: %.500s Check the server's config with ociocheck.", key,
                       error.what());
}

} // namespace

bool ocio_open(const char *config_path, Problem *problem)
try {
    config = OCIO::Config::CreateFromFile(config_path);
    return true;
} catch (const std::exception &error) {
    return problem_set(problem, PROBLEM_INTERNAL, nullptr,
                       "The OpenColorIO config cannot be read: %.500s Check --ocio and the OCIO variable.",
                       error.what());
}

void ocio_visit_folders(void (*visit)(void *context, const char *folder), void *context)
{
    for (int i = -1; config && i < config->getNumSearchPaths(); i++) {
        std::string path = i < 0 ? "." : config->getCurrentContext()->resolveStringVar(config->getSearchPath(i));
        visit(context, (path[0] == '/' ? path : std::string(config->getWorkingDir()) + "/" + path).c_str());
    }
}

bool ocio_to_linear(const char *input, float *rgba, size_t pixels, Problem *problem)
try {
    auto name_at = [](int i) { return config->getColorSpaceNameByIndex(i); };
    /* Roles and aliases are names too. */
    if (!has_config("color.input", problem) ||
        (!config->getColorSpace(input) &&
         !find_name("color.input", input, config->getNumColorSpaces(), name_at, problem)))
        return false;
    apply(config->getProcessor(config->getColorSpace(input), config->getColorSpace(OCIO::ROLE_SCENE_LINEAR)), rgba,
          pixels);
    return true;
} catch (const std::exception &error) {
    return refuse("color.input", error, problem);
}

bool ocio_to_display(const char *display, const char *view, float *rgba, size_t pixels, char *names, size_t size,
                     Problem *problem)
try {
    if (!has_config(*display ? "color.display" : "color.view", problem))
        return false;
    auto display_at = [](int i) { return config->getDisplayAll(i); };
    display = find_name("color.display", *display ? display : config->getDefaultDisplay(), config->getNumDisplaysAll(),
                        display_at, problem);
    auto view_at = [&](int i) { return config->getView(display, i); };
    view = display ? find_name("color.view", *view ? view : config->getDefaultView(display),
                               config->getNumViews(display), view_at, problem)
                   : nullptr;
    if (!view)
        return false;
    snprintf(names, size, "%s, %s", display, view);
    apply(config->getProcessor(OCIO::ROLE_SCENE_LINEAR, display, view, OCIO::TRANSFORM_DIR_FORWARD), rgba, pixels);
    return true;
} catch (const std::exception &error) {
    return refuse("color.view", error, problem);
}

#else

static bool refuse(const char *key, Problem *problem)
{
    return problem_set(
        problem, PROBLEM_BAD_PARAMETER, key,
        "This ssrd was built without OpenColorIO. Install libopencolorio-dev and build it again, or leave %s out.",
        key);
}

bool ocio_open(const char *, Problem *problem)
{
    return refuse("--ocio", problem);
}

void ocio_visit_folders(void (*)(void *, const char *), void *)
{
}

bool ocio_to_linear(const char *, float *, size_t, Problem *problem)
{
    return refuse("color.input", problem);
}

bool ocio_to_display(const char *, const char *, float *, size_t, char *, size_t, Problem *problem)
{
    return refuse("color.display", problem);
}
#endif
