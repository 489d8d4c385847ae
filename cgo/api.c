/* The entry point, and the checks that must pass before Go is entered. */
#define _DEFAULT_SOURCE
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#include "_cgo_export.h"

/* Go's threads do not survive fork, so a call in a child would hang. */
static pid_t loading_process;

__attribute__((constructor)) static void note_process(void) { loading_process = getpid(); }

const char *ivsurv_version(void) { return IVSURV_VERSION; }

static ivsurv_status refuse(ivsurv_error *error, ivsurv_status status, const char *kind,
                            const char *message) {
  snprintf(error->kind, sizeof error->kind, "%s", kind);
  snprintf(error->message, sizeof error->message, "%s", message);
  return status;
}

static const char *misshapen(const char *fitter, const ivsurv_column *columns, int64_t n_columns,
                             const ivsurv_control *control) {
  if (!fitter) return "`fitter` is NULL";
  if (!columns || n_columns <= 0) return "there are no columns";
  if (control && control->size < sizeof *control) return "`control` must start from IVSURV_CONTROL_INIT";
  for (int64_t k = 0; k < n_columns; k++) {
    if (!columns[k].role) return "a column's role is NULL";
    if (columns[k].length < 0) return "a column's length is negative";
    if (!columns[k].values && columns[k].length > 0) return "a column's values are NULL";
  }
  return NULL;
}

ivsurv_status ivsurv_fit(const char *fitter, const ivsurv_column *columns, int64_t n_columns,
                         const char *options, ivsurv_control *control, ivsurv_result **result,
                         ivsurv_error *error) {
  ivsurv_error unread;
  ivsurv_control unwatched = IVSURV_CONTROL_INIT;
  if (!error) error = &unread;
  memset(error, 0, sizeof *error);
  if (!result) return refuse(error, IVSURV_BAD_ARGUMENT, "argument", "`result` is NULL");
  *result = NULL;

  if (n_columns > IVSURV_MAX_COLUMNS)
    return refuse(error, IVSURV_OVER_LIMIT, "limit", "there are more than 20000 columns");
  if (options && strnlen(options, IVSURV_MAX_OPTIONS_BYTES + 1) > IVSURV_MAX_OPTIONS_BYTES)
    return refuse(error, IVSURV_OVER_LIMIT, "limit", "the options are longer than 1 MiB");
  const char *problem = misshapen(fitter, columns, n_columns, control);
  if (problem) return refuse(error, IVSURV_BAD_ARGUMENT, "argument", problem);
  if (getpid() != loading_process)
    return refuse(error, IVSURV_UNSUPPORTED, "unsupported",
                  "libivsurv was loaded before a fork, and cannot run in the child");

  ivsurv_result *filled = result_new();
  if (!filled) return refuse(error, IVSURV_NO_MEMORY, "memory", "not enough memory");
  /* cgo cannot declare const parameters; Go only reads them. */
  ivsurv_status status = goFit((char *)fitter, (ivsurv_column *)columns, n_columns, (char *)options,
                               control ? control : &unwatched, filled, error);
  if (status == IVSURV_OK || ivsurv_result_text(filled, "error", 0)) {
    *result = filled;
  } else {
    ivsurv_result_free(filled);
  }
  return status;
}
