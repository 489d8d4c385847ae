/* How the Go side fills a result. Each returns NULL if memory runs out. */
#ifndef IVSURV_RESULT_H
#define IVSURV_RESULT_H

#include "ivsurv.h"

ivsurv_result *result_new(void);
double *result_add_array(ivsurv_result *result, const char *name, int64_t rows, int64_t cols);
char *result_add_text(ivsurv_result *result, const char *name, size_t length);

#endif
