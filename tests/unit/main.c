#include "unit.h"

int main(void)
{
    srand48(20240229);
    return test_base() + test_params() + test_camera() + test_parsers() + test_compute() ? EXIT_FAILURE : EXIT_SUCCESS;
}
