#pragma once

/* A file under kernels/ with its #include lines expanded, each file once. The caller frees it; NULL if a file is not
 * compiled in. */
char *kernel_source(const char *name);
