/* The functions with which the Go side fills a result. They are not exported. */
#ifndef IVSURV_RESULT_H
#define IVSURV_RESULT_H

#include "ivsurv.h"

/* Returns an empty result, or NULL if memory runs out. */
ivsurv_result *result_new(void);

/* Adds an array, and returns its values for the caller to fill; NULL if memory runs out. */
double *result_add_array(ivsurv_result *result, const char *name, int64_t rows, int64_t cols);

/* Appends a copy of a text to the list of that name, and returns its index there; -1 if memory runs out. */
int64_t result_add_text(ivsurv_result *result, const char *name, const char *text);

/* Removes every array and text. */
void result_clear(ivsurv_result *result);

#endif
