/* How api.c hands a call to Go. */
#ifndef IVSURV_REQUEST_H
#define IVSURV_REQUEST_H

#include "ivsurv.h"

typedef enum { FIT_ONCE, FIT_AND_KEEP, QUERY } request_action;

/* The arguments of one call. By the time that Go sees it, control, result and error are not NULL. */
typedef struct {
  request_action action;
  const char *fitter, *options;
  const ivsurv_column *columns;
  int64_t n_columns;
  uintptr_t model; /* the handle to query, or the one that FIT_AND_KEEP sets */
  ivsurv_control *control;
  ivsurv_result *result;
  ivsurv_error *error;
} request;

#endif
