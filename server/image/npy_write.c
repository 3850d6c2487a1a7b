/* NumPy's .npy, version 1.0. */
#include "image/write.h"

#include <string.h>

bool npy_write_rgba(int fd, const float *rgba, int width, int height, Problem *problem)
{
    /* The header is padded with spaces to a multiple of 64 bytes, and ends in a line feed. */
    enum { HEADER = 128, PREAMBLE = 10 };
    char header[HEADER + 1] = "\x93NUMPY\x01", dict[HEADER - PREAMBLE];
    header[8] = HEADER - PREAMBLE;
    snprintf(dict, sizeof dict, "{'descr': '<f4', 'fortran_order': False, 'shape': (%d, %d, 4), }", height, width);
    snprintf(header + PREAMBLE, sizeof header - PREAMBLE, "%-*s\n", HEADER - PREAMBLE - 1, dict);
    return (bytes_write(fd, header, HEADER) && bytes_write(fd, rgba, 4 * sizeof *rgba * width * height)) ||
           problem_from_errno(problem, "write the result");
}
