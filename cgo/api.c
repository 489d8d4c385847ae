/* The functions of ivsurv.h that enter Go, and the checks that must pass before they do. */
#define _DEFAULT_SOURCE
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#include "_cgo_export.h"

/* Go's threads do not survive fork, so a call in a child of the process that loaded the library would hang. */
static pid_t loading_process;

__attribute__((constructor)) static void note_process(void) { loading_process = getpid(); }

const char *ivsurv_version(void) { return IVSURV_VERSION; }

/* Fills in an error, which may be NULL, and returns its status. */
static ivsurv_status refuse(ivsurv_error *error, ivsurv_status status, const char *kind, const char *message) {
  if (error) {
    snprintf(error->kind, sizeof error->kind, "%s", kind);
    snprintf(error->message, sizeof error->message, "%s", message);
  }
  return status;
}

/* Returns what is wrong with a request's pointers and lengths, or NULL if Go can safely read them. */
static const char *malformed(const request *r) {
  if (r->action != QUERY && !r->fitter) return "`fitter` is NULL";
  const int is_power = r->action == FIT_ONCE && strcmp(r->fitter, "power") == 0;
  const int may_have_none = (r->action == QUERY || is_power) && r->n_columns == 0;
  if (!may_have_none && (!r->columns || r->n_columns <= 0)) return "there are no columns";
  if (r->control->size < sizeof *r->control) return "`control` must start from IVSURV_CONTROL_INIT";
  for (int64_t k = 0; k < r->n_columns; k++) {
    const ivsurv_column *column = &r->columns[k];
    if (!column->role) return "a column's role is NULL";
    if (column->length < 0) return "a column's length is negative";
    if (!column->values && column->length > 0) return "a column's values are NULL";
  }
  return NULL;
}

/* Checks a request and has Go carry it out. Sets *result as ivsurv_fit describes, and *model unless that is NULL. */
static ivsurv_status serve(request r, ivsurv_model **model, ivsurv_result **result) {
  ivsurv_error unread;
  ivsurv_control unwatched = IVSURV_CONTROL_INIT;
  if (!r.error) r.error = &unread;
  if (!r.control) r.control = &unwatched;
  memset(r.error, 0, sizeof *r.error);
  if (model) *model = NULL;
  if (!result) return refuse(r.error, IVSURV_BAD_ARGUMENT, "argument", "`result` is NULL");
  *result = NULL;
  if (r.action == FIT_AND_KEEP && !model) return refuse(r.error, IVSURV_BAD_ARGUMENT, "argument", "`model` is NULL");

  if (r.n_columns > IVSURV_MAX_COLUMNS)
    return refuse(r.error, IVSURV_OVER_LIMIT, "limit", "there are more than 20000 columns");
  if (r.options && strnlen(r.options, IVSURV_MAX_OPTIONS_BYTES + 1) > IVSURV_MAX_OPTIONS_BYTES)
    return refuse(r.error, IVSURV_OVER_LIMIT, "limit", "the options are longer than 1 MiB");
  const char *problem = malformed(&r);
  if (problem) return refuse(r.error, IVSURV_BAD_ARGUMENT, "argument", problem);
  if (getpid() != loading_process)
    return refuse(r.error, IVSURV_UNSUPPORTED, "unsupported",
                  "libivsurv was loaded before a fork, and cannot run in the child");

  r.result = result_new();
  if (!r.result) return refuse(r.error, IVSURV_NO_MEMORY, "memory", "not enough memory");
  const ivsurv_status status = goServe(&r);
  /* After a failure, the result is empty unless the option "error_result" has put the error in it. */
  if (status == IVSURV_OK || ivsurv_result_text(r.result, "error", 0)) {
    *result = r.result;
  } else {
    ivsurv_result_free(r.result);
  }
  if (model) *model = (ivsurv_model *)r.model;
  return status;
}

ivsurv_status ivsurv_fit(const char *fitter, const ivsurv_column *columns, int64_t n_columns,
                         const char *options, ivsurv_control *control, ivsurv_result **result,
                         ivsurv_error *error) {
  return serve((request){FIT_ONCE, fitter, options, columns, n_columns, 0, control, NULL, error}, NULL, result);
}

ivsurv_status ivsurv_model_fit(const char *fitter, const ivsurv_column *columns, int64_t n_columns,
                               const char *options, ivsurv_control *control, ivsurv_model **model,
                               ivsurv_result **result, ivsurv_error *error) {
  return serve((request){FIT_AND_KEEP, fitter, options, columns, n_columns, 0, control, NULL, error}, model, result);
}

ivsurv_status ivsurv_model_query(const ivsurv_model *model, const ivsurv_column *columns, int64_t n_columns,
                                 const char *options, ivsurv_control *control, ivsurv_result **result,
                                 ivsurv_error *error) {
  return serve((request){QUERY, NULL, options, columns, n_columns, (uintptr_t)model, control, NULL, error}, NULL, result);
}

ivsurv_status ivsurv_model_free(ivsurv_model *model) {
  if (!model) return IVSURV_OK;
  return getpid() == loading_process ? goFreeModel((uintptr_t)model) : IVSURV_UNSUPPORTED;
}
