/* What the loaders and workers of all systems share. */
#include "host.h"

#include <stdio.h>
#include <string.h>

static int keep(void *function, void *symbol) {
  memcpy(function, &symbol, sizeof symbol); /* C has no cast from data to a function */
  return symbol != NULL;
}

int library_bind(library *api, void *handle, void *(*find)(void *handle, const char *name)) {
  return handle && keep(&api->fit, find(handle, "ivsurv_fit")) &&
         keep(&api->array, find(handle, "ivsurv_result_array")) &&
         keep(&api->name, find(handle, "ivsurv_result_name")) &&
         keep(&api->text_name, find(handle, "ivsurv_result_text_name")) &&
         keep(&api->text, find(handle, "ivsurv_result_text")) && keep(&api->free, find(handle, "ivsurv_result_free"));
}

void library_call(job *work) {
  work->api->fit(work->fitter, work->columns, work->n_columns, work->options, &work->control, &work->result,
                 &work->error);
}

void set_error(ivsurv_error *error, const char *kind, const char *message, const char *detail) {
  snprintf(error->kind, sizeof error->kind, "%s", kind);
  snprintf(error->message, sizeof error->message, "%s%s", message, detail ? detail : "");
}
