#include "image/stereo.h"

#include "base/text.h"

#include <string.h>
#include <strings.h>

/* Takes the eye out of a name where it is a word, or ends one after an underscore. The last word is never an eye. */
static bool remove_eye(char *name, const char *eye)
{
    size_t length = strlen(eye);
    for (char *at = name; length && (at = strstr(at, eye)); at++) {
        bool is_word = at == name || at[-1] == '.';
        if (at[length] != '.' || (!is_word && at[-1] != '_'))
            continue;
        memmove(at - !is_word, at + length + is_word, strlen(at + length + is_word) + 1);
        return true;
    }
    return false;
}

/* In one part, a channel that names no eye is the default one's. In several, a part that names none serves both. */
static bool make_plain(const Image *image, ImageChannel *channel, int wanted, bool parts_name_eyes)
{
    if (channel->eye) {
        if (strchr(channel->name_in_part, '.'))
            text_copy(channel->name, sizeof channel->name, channel->name_in_part);
        remove_eye(channel->name, channel->eye);
        return !strcmp(channel->eye, image->eyes[wanted]);
    }
    for (int eye = 0; eye < image->eye_count; eye++)
        if (remove_eye(channel->name, image->eyes[eye]))
            return eye == wanted;
    return parts_name_eyes || !wanted;
}

int stereo_choose_eye(Image *image, const char *name)
{
    if (image->eye_count < 2)
        return -1;
    int wanted = image->eye_count - 1, stored = image->channel_count, count = 0;
    while (wanted && strcasecmp(image->eyes[wanted], name) != 0)
        wanted--;
    bool parts_name_eyes = false;
    for (int i = 0; i < stored; i++)
        parts_name_eyes |= image->channels[i].eye != NULL;
    ImageChannel *channels = pool_take(image->pool, 2 * sizeof *channels * stored);
    for (int i = 0; i < stored; i++) {
        channels[count] = image->channels[i];
        count += make_plain(image, &channels[count], wanted, parts_name_eyes);
    }
    memcpy(channels + count, image->channels, stored * sizeof *channels);
    image->channels = channels;
    image->channel_count = count;
    image->stored_channel_count = stored;
    return wanted;
}
