/* ssrctl's frame ranges and path patterns: the ranges, the input and the output, a line each. */
#include "../../client/frames.h"
#include "fuzz.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    Bytes rest = {data, size};
    char *ranges = take_line(&rest), *input = take_line(&rest), *output = take_line(&rest), path[PATH_MAX];
    Options options = {.command = "render",
                       .frames = ranges,
                       .output = output,
                       .operands = (const char *[]){input},
                       .operand_count = 1};
    Frames frames;
    if (!frames_list(&options, &frames))
        output_path(&options, &frames.items[frames.count - 1], input, "reflection", size % 2, ".png", path);
    free(frames.items);
    free(ranges);
    free(input);
    free(output);
    return 0;
}
