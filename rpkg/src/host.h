/* What it takes to run a Go library inside R. docs/architecture.md lists the hazards.
 * unix/ and windows/ each provide the loader and the worker, with no call to R. */
#ifndef IVSURV_HOST_H
#define IVSURV_HOST_H

#define _GNU_SOURCE
#include "ivsurv.h"

#ifdef _WIN32
typedef void *worker_thread; /* a HANDLE; windows.h clashes with R's headers */
#else
#include <pthread.h>
typedef struct {
  pthread_t id;
  pthread_mutex_t lock;
  pthread_cond_t signal;
  int finished;
} worker_thread;
#endif

/* library.c */

typedef struct {
  __typeof__(ivsurv_fit) *fit;
  __typeof__(ivsurv_result_array) *array;
  __typeof__(ivsurv_result_name) *name;
  __typeof__(ivsurv_result_text) *text;
  __typeof__(ivsurv_result_text_name) *text_name;
  __typeof__(ivsurv_result_free) *free;
} library;

typedef struct {
  const library *api;
  const char *fitter, *options;
  const ivsurv_column *columns;
  int64_t n_columns;

  ivsurv_control control;
  ivsurv_result *result;
  ivsurv_error error;
  worker_thread thread;
} job;

/* Finds the functions of a library that may have failed to open, and returns whether all were there. */
int library_bind(library *api, void *handle, void *(*find)(void *handle, const char *name));
void library_call(job *work);
void set_error(ivsurv_error *error, const char *kind, const char *message, const char *detail);

/* loader.c */

#define NOT_LOADED "libivsurv could not be loaded; reinstall ivsurv. "

void loader_init(void);
/* Returns this process's copy of the library, or NULL and the reason. */
const library *loader_open(const char *path, ivsurv_error *error);
int loader_in_forked_child(void);

/* worker.c */

#define NOT_STARTED "no thread could be started for the fit: "
enum { WAIT_MILLISECONDS = 20 };

/* Returns 0, and the reason in the job's error, if no thread could be started. */
int worker_start(job *work);
/* Waits a moment, and returns whether the job has finished. */
int worker_wait(job *work);
/* Cancels a started job if it is still running, and joins its thread. */
void worker_stop(job *work);

/* unix/room.c and unix/signals.c */

int room_for_go(ivsurv_error *error);
void signals_before_load(void);
void signals_after_load(void);
void signals_before_call(void);

#endif
