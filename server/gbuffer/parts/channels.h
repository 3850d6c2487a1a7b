/* Finding a pass among an image's channels, by name. */
#pragma once

#include "image/image.h"
#include "params/params.h"

typedef struct {
    int count;       /* 0 if the pass is absent */
    int channels[4]; /* x, y, z or r, g, b, a; a grey picture has 1 or 2 */
    char view_layer[MAX_CHANNEL_NAME];
} ChannelChoice;

typedef struct {
    PassId pass;
    const char *named;           /* channels.<pass>, or "" */
    const char *view_layer;      /* channels.layer, or "" */
    const char *preferred_layer; /* the view layer of the geometry; NULL until that is known */
    bool whole_file;             /* the image was sent as this pass, so its names may be anything */
} ChannelQuery;

/* Fails if names are wrong or several layers fit equally. An absent pass is no failure. */
bool channels_find(const Image *image, const ChannelQuery *query, ChannelChoice *choice, Problem *problem);

/* All channel names, for a message. */
void channels_list(const Image *image, char *buffer, size_t size);

/* 0 to 3 for the last word of a channel's name, such as R, y or blue; else -1. */
int channels_component(const char *name);
