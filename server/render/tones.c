#include "render/tones.h"

#include "gbuffer/sampling.h"

/* Sunlit white paint is about five times as bright as a frame's typical tone; lamps are far brighter. Only noise
 * depends on where the line is drawn. It keeps lights to a tenth of the frame, which bounds their cost. */
#define LAMP_RATIO 6.0
#define MOST_LAMP_SHARE 0.1

/* The level for a frame that is black but for its lights. */
#define DARKEST_TONE 1e-4

/* A shadow catcher is a floor or a wall, and all but clear where no shadow falls on it. A dark veil is neither. */
#define CLEAR_CATCHER 0.1F
#define LEAST_CATCHER_SHARE 0.01

enum { SAMPLES = 4096 };

Tones tones_measure(const float *colors, const float *depths, Window window)
{
    double found[SAMPLES];
    const float *pixels[SAMPLES];
    int tried = scatter_count(window, SAMPLES), count = 0, catchers = 0;
    for (int n = 0; n < tried; n++) {
        size_t i = scatter_pixel(window, tried, n).index;
        if (depths && !(depths[i] < SKY_DEPTH))
            continue;
        pixels[count] = colors + 4 * i;
        found[count] = fmax(tone_of(pixels[count]), 0);
        catchers += pixels[count][3] < CLEAR_CATCHER && found[count] < CATCHER_BLACK;
        count++;
    }
    double typical = quantile(found, count, 0.75);
    Tones tones = {fmax(typical, DARKEST_TONE), typical > 0 ? quantile(found, count, 0.01) / typical : 1,
                   .has_catchers = catchers > LEAST_CATCHER_SHARE * tried};
    tones.lamp = fmax(LAMP_RATIO * tones.typical, 1.5 * quantile(found, count, 1 - MOST_LAMP_SHARE));
    for (int i = 0; i < count; i++)
        tones.mean = vec3_add(tones.mean, vec3_scale(tone_dimmed(pixels[i], tones.typical), 1.0 / count));
    return tones;
}
