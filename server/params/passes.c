#include "params/passes.h"

#include <ctype.h>
#include <limits.h>
#include <stdbool.h>
#include <string.h>

const PassInfo pass_table[PASS_COUNT] = {
    [PASS_DEPTH] = {"depth", PASS_KIND_SCALAR,
                    "depth|z|zdepth|vrayzdepth|*worlddepth|*scenedepth|cameradepth|lineardepth|pz|dd|distance",
                    "Depth, in any `depth.encoding`."},
    [PASS_POSITION] = {"position", PASS_KIND_VECTOR, "position|p|pworld|*worldposition|worldpos|pos|pw|pcamera",
                       "World or camera-space position. It can replace depth, and gives the camera."},
    [PASS_COLOR] = {"color", PASS_KIND_COLOR, "|combined|rgba|rgb|beauty|color|colour|c|ci|image|finalimage|main",
                    "The rendered frame, with optional alpha."},
    [PASS_NORMAL] = {"normal", PASS_KIND_VECTOR,
                     "normal|normals|ns|n|nn|nworld|*worldnormal|worldnormals|shnormal|shadingnormal|bumpnormals|"
                     "vraynormals|cameranormal|cameranormals|nw",
                     "Normals. Without them, they are derived from depth."},
    [PASS_ROUGHNESS] = {"roughness", PASS_KIND_SCALAR, "roughness|specularroughness|*queueroughness",
                        "Roughness from 0 to 1. It wins over `material.roughness`."},
    [PASS_SMOOTHNESS] = {"smoothness", PASS_KIND_SCALAR, "smoothness|glossiness", "One minus roughness."},
    [PASS_MASK] = {"mask", PASS_KIND_SCALAR, "ssrmask|reflectionmask|mask",
                   "Where the effect applies, from 0 to 1. Pixels at 0 cast no ray."},
    [PASS_SPECULAR] = {"specular", PASS_KIND_COLOR, "specularcolor|speccolor|f0",
                       "Specular colour at normal incidence. It wins over `material.ior`. Above 0.2 it starts to be a "
                       "metal, and from 0.5 it is one."},
    [PASS_ALBEDO] = {"albedo", PASS_KIND_COLOR, "albedo|diffusealbedo|diffcol|diffusecolor|basecolor",
                     "Base colour: a metal's specular colour, and the diffuse colour for `indirect`."},
    [PASS_BACK_DEPTH] = {"back_depth", PASS_KIND_SCALAR, "backdepth|backfacedepth",
                         "Depth of back faces, encoded like `depth`. It gives true thickness."},
    [PASS_LAYER2_DEPTH] = {"layer2_depth", PASS_KIND_SCALAR, "layer2depth",
                           "Depth of a second, depth-peeled layer, encoded like `depth`."},
    [PASS_LAYER2_COLOR] = {"layer2_color", PASS_KIND_COLOR, "layer2color", "Colour of the second layer."},
    [PASS_SURFACE_DEPTH] = {"surface_depth", PASS_KIND_SCALAR, "surfacedepth",
                            "Depth of the transparent surface for `refraction` and `water`, encoded like `depth`."},
    [PASS_SURFACE_NORMAL] = {"surface_normal", PASS_KIND_VECTOR, "surfacenormal",
                             "Normals of the transparent surface, encoded like `normal`."},
    [PASS_ENVIRONMENT] = {"environment", PASS_KIND_COLOR, NULL,
                          "The sky: a lat-long map, or a cube map as a 6:1 or 1:6 strip or a 4:3 cross."},
    [PASS_METALLIC] = {"metallic", PASS_KIND_SCALAR, "metallic|metalness|*queuemetallic",
                       "From 0 to 1. It wins over `material.metallic`."},
    [PASS_CRYPTOMATTE] = {"cryptomatte", PASS_KIND_COLOR, NULL,
                          "An EXR with Cryptomatte layers, where they are not in `gbuffer` or `color`."},
    [PASS_SPECULAR_LIGHT] = {"specular_light", PASS_KIND_COLOR, "specularlight|specular|combinedglossyreflection",
                             "The specular light that the colour already holds, for `frame.specular`."},
    [PASS_SPECULAR_DIRECT] =
        {"specular_direct", PASS_KIND_COLOR,
         "glossydirect|glossdir|speculardirect|directglossyreflection|vrayspecular|specularlighting",
         "The part of it that came straight from lamps and the sky. Under Blender's names, light passes are multiplied "
         "by their albedo."},
    [PASS_SPECULAR_INDIRECT] = {"specular_indirect", PASS_KIND_COLOR,
                                "glossyindirect|glossind|specularindirect|indirectglossyreflection|vrayreflection|"
                                "reflect|reflection|reflections",
                                "The part of it that came from other surfaces."},
    [PASS_SPECULAR_ALBEDO] = {"specular_albedo", PASS_KIND_COLOR, "glossycolor|glosscol|specularalbedo",
                              "The share of light that the old gloss reflects. It also tells the old roughness."},
    [PASS_COAT_LIGHT] = {"coat_light", PASS_KIND_COLOR, "coatlight|coat",
                         "A clear coat's light, where it is written apart."},
    [PASS_DIFFUSE_DIRECT] =
        {"diffuse_direct", PASS_KIND_COLOR, "diffusedirect|diffdir|directdiffuse",
         "Diffuse light from lamps and the sky. With `albedo`, the diffuse passes help to take noisy gloss out."},
    [PASS_DIFFUSE_INDIRECT] = {"diffuse_indirect", PASS_KIND_COLOR, "diffuseindirect|diffind|indirectdiffuse",
                               "Diffuse light from other surfaces."},
    [PASS_IDS] = {"ids", PASS_KIND_SCALAR, "ids|id|objectid|objectindex|indexob|instanceid|segmentation",
                  "A whole number for each pixel's object, for `mask.ids`. In a PNG it is a palette's index, grey, or "
                  "R + 256 G + 65536 B."},
    [PASS_VECTOR] = {"vector", PASS_KIND_VECTOR, "vector|motionvector|motionvectors|motion|velocity",
                     "How far each pixel moves in a frame, in pixels across and down or up. It is read where "
                     "`camera.shutter` is given."},
};

int pass_by_name(const char *name)
{
    for (int pass = 0; pass < PASS_COUNT; pass++)
        if (!strcmp(pass_table[pass].name, name))
            return pass;
    return -1;
}

int pass_alias_rank(PassId pass, const char *word, size_t word_length)
{
    const char *aliases = pass_table[pass].aliases;
    char plain[256];
    size_t length = 0;
    for (size_t i = 0; i < word_length && length < sizeof plain; i++)
        if (!strchr(" _-", word[i]))
            plain[length++] = (char)tolower((unsigned char)word[i]);
    for (int rank = 0; aliases; rank++) {
        bool any_start = *aliases == '*';
        size_t size = strcspn(aliases += any_start, "|");
        if ((any_start ? length >= size : length == size) && !memcmp(plain + length - size, aliases, size))
            return rank;
        aliases = aliases[size] ? aliases + size + 1 : NULL;
    }
    return INT_MAX;
}
