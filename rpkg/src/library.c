/* The code that the loaders and workers of all systems share. host.h documents the functions that are not static. */
#include "host.h"

#include <stdio.h>
#include <string.h>

/* Stores the address symbol in the function pointer to which function points, and returns whether it is not NULL. */
static int store_function(void *function, void *symbol) {
  memcpy(function, &symbol, sizeof symbol); /* ISO C has no cast from a data pointer to a function pointer */
  return symbol != NULL;
}

/* Looks up each of the library's functions with find, and returns whether all were there. */
int library_bind(library *api, void *handle, void *(*find)(void *handle, const char *name)) {
  return handle && store_function(&api->fit, find(handle, "ivsurv_fit")) &&
         store_function(&api->model_fit, find(handle, "ivsurv_model_fit")) &&
         store_function(&api->model_query, find(handle, "ivsurv_model_query")) &&
         store_function(&api->model_free, find(handle, "ivsurv_model_free")) &&
         store_function(&api->array, find(handle, "ivsurv_result_array")) &&
         store_function(&api->name, find(handle, "ivsurv_result_name")) &&
         store_function(&api->text_name, find(handle, "ivsurv_result_text_name")) &&
         store_function(&api->text, find(handle, "ivsurv_result_text")) &&
         store_function(&api->free, find(handle, "ivsurv_result_free"));
}

/* Runs a job's call on the current thread. The status is not needed, since the result is NULL after a failure. */
void library_call(job *work) {
  const library *api = work->api;
  switch (work->action) {
  case JOB_FIT:
    api->fit(work->fitter, work->columns, work->n_columns, work->options, &work->control, &work->result, &work->error);
    break;
  case JOB_MODEL_FIT:
    api->model_fit(work->fitter, work->columns, work->n_columns, work->options, &work->control, &work->model,
                   &work->result, &work->error);
    break;
  case JOB_MODEL_QUERY:
    api->model_query(work->model, work->columns, work->n_columns, work->options, &work->control, &work->result,
                     &work->error);
    break;
  case JOB_MODEL_FREE:
    api->model_free(work->model);
  }
}

/* Fills in an error whose text is message followed by detail, which may be NULL. */
void set_error(ivsurv_error *error, const char *kind, const char *message, const char *detail) {
  snprintf(error->kind, sizeof error->kind, "%s", kind);
  snprintf(error->message, sizeof error->message, "%s%s", message, detail ? detail : "");
}
