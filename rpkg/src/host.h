/* What it takes to run a Go library inside R. docs/architecture.md lists the hazards. */
#ifndef IVSURV_HOST_H
#define IVSURV_HOST_H

#define _GNU_SOURCE
#define R_NO_REMAP
#include <Rinternals.h>
#include <pthread.h>

#include "ivsurv.h"

/* loader.c */

typedef struct {
  __typeof__(ivsurv_fit) *fit;
  __typeof__(ivsurv_result_array) *array;
  __typeof__(ivsurv_result_name) *name;
  __typeof__(ivsurv_result_text) *text;
  __typeof__(ivsurv_result_free) *free;
} library;

void loader_init(void);
/* Returns this process's copy of the library, or NULL and the reason. */
const library *loader_open(const char *path, ivsurv_error *error);
int loader_in_forked_child(void);

/* signals.c */

void signals_before_load(void);
void signals_after_load(void);
void signals_before_call(void);

/* worker.c */

typedef struct {
  const library *api;
  const char *fitter, *options;
  const ivsurv_column *columns;
  int64_t n_columns;

  ivsurv_control control;
  ivsurv_result *result;
  ivsurv_error error;

  pthread_t thread;
  pthread_mutex_t lock;
  pthread_cond_t signal;
  int running, finished;
} job;

/* Returns 0, and the reason in the job's error, if no thread could be started. */
int worker_start(job *work);
/* Waits a moment, and returns whether the job has finished. */
int worker_wait(job *work);
/* Cancels the job if it is still running, and joins its thread. */
void worker_stop(job *work);

void set_error(ivsurv_error *error, const char *kind, const char *message, const char *detail);

#endif
