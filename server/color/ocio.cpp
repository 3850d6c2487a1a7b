#include <jansson.h>

extern "C" {
#include "base/parallel.h"
#include "base/text.h"
#include "color/ocio.h"
}

#ifdef HAVE_OCIO
#include <OpenColorIO/OpenColorIO.h>

#include <algorithm>
#include <cmath>
#include <cstring>
#include <sstream>
#include <string>
#include <strings.h>

namespace OCIO = OCIO_NAMESPACE;

namespace
{

OCIO::ConstConfigRcPtr config;

/* Why the config that the server was given could not be read. */
Problem unread;

bool has_config(const char *key, Problem *problem)
{
    if (!config && *unread.detail)
        return problem_set(problem, PROBLEM_BAD_PARAMETER, key, "%s cannot be used. %s", key, unread.detail);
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
    bool is_newer = strstr(error.what(), "not able to load") || strstr(error.what(), "minor version");
    problem_set(&unread, PROBLEM_INTERNAL, nullptr,
                "The OpenColorIO config cannot be read by OpenColorIO %s: %.500s %s", OCIO::GetVersion(), error.what(),
                is_newer ? "The config is newer than the library. Use its edition for this version, or run ssrd's "
                           "container image, or build it with the library that deploy/fetch-ocio.sh installs."
                         : "Check --ocio and the OCIO variable.");
    *problem = unread;
    return false;
}

/* A transform can stand in many places of a config, and its text shows them all. */
static void visit_tables(PathVisitor *visit, void *context)
try {
    static const std::string mark = "!<FileTransform> {src: ";
    std::ostringstream stream;
    config->serialize(stream);
    std::string text = stream.str();
    for (size_t at = 0; (at = text.find(mark, at)) != std::string::npos;) {
        at += mark.size();
        bool quoted = text[at] == '"';
        at += quoted;
        std::string name = text.substr(at, text.find_first_of(quoted ? "\"" : ",}", at) - at);
        std::string path = config->getCurrentContext()->resolveStringVar(name.c_str());
        visit(context, (path[0] == '/' ? path : std::string(config->getWorkingDir()) + "/" + path).c_str());
    }
} catch (const std::exception &) { /* a config that cannot be written out keeps its search paths */
    return;
}

void ocio_visit_paths(PathVisitor *visit, void *context)
{
    for (int i = -1; config && i < config->getNumSearchPaths(); i++) {
        std::string path = i < 0 ? "." : config->getCurrentContext()->resolveStringVar(config->getSearchPath(i));
        visit(context, (path[0] == '/' ? path : std::string(config->getWorkingDir()) + "/" + path).c_str());
    }
    if (config)
        visit_tables(visit, context);
}

/* A config does not state them, but its way to ACES shows them. White adaptations differ by less than `tolerance`. */
Primaries ocio_scene_primaries(void)
try {
    const float tolerance = 0.01F;
    float found[12] = {1, 0, 0, 1, 0, 1, 0, 1, 0, 0, 1, 1};
    if (!config)
        return Primaries{};
    apply(config->getProcessor(OCIO::ROLE_SCENE_LINEAR, OCIO::ROLE_INTERCHANGE_SCENE), found, 3);
    Primaries aces = primaries_by_interop_id("lin_ap0_scene");
    for (const char *id :
         {"lin_rec709_scene", "lin_ap1_scene", "lin_ap0_scene", "lin_rec2020_scene", "lin_p3d65_scene"}) {
        Primaries trial = primaries_by_interop_id(id);
        float units[12] = {1, 0, 0, 1, 0, 1, 0, 1, 0, 0, 1, 1};
        primaries_convert(units, 3, &trial, &aces);
        if (std::equal(units, units + 12, found, [=](float a, float b) { return std::abs(a - b) < tolerance; }))
            return trial;
    }
    return Primaries{};
} catch (const std::exception &) {
    return Primaries{};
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

void ocio_visit_paths(PathVisitor *, void *)
{
}

Primaries ocio_scene_primaries(void)
{
    return Primaries{};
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
