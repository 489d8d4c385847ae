/* Declares what it takes to run libivsurv, which is written in Go, inside R. The loader opens the library, and the
 * worker calls it on a thread of its own. The folders unix/ and windows/ each provide both, and make no call to R.
 * docs/architecture.md lists the hazards that they deal with. */
#ifndef IVSURV_HOST_H
#define IVSURV_HOST_H

#define _GNU_SOURCE
#include "ivsurv.h"

/* A worker_thread is the thread on which one job runs. */
#ifdef _WIN32
typedef void *worker_thread; /* a HANDLE, spelled out because windows.h clashes with R's headers */
#else
#include <pthread.h>
typedef struct worker *worker_thread; /* defined in worker.c */
#endif

/* library.c */

/* A library holds the addresses of the functions of a loaded copy of libivsurv. */
typedef struct {
  __typeof__(ivsurv_fit) *fit;
  __typeof__(ivsurv_model_fit) *model_fit;
  __typeof__(ivsurv_model_query) *model_query;
  __typeof__(ivsurv_model_free) *model_free;
  __typeof__(ivsurv_result_array) *array;
  __typeof__(ivsurv_result_name) *name;
  __typeof__(ivsurv_result_text) *text;
  __typeof__(ivsurv_result_text_name) *text_name;
  __typeof__(ivsurv_result_free) *free;
} library;

/* Which of the library's functions a job calls. */
typedef enum { JOB_FIT, JOB_MODEL_FIT, JOB_MODEL_QUERY, JOB_MODEL_FREE } job_action;

/* A job is one call to the library: its arguments, its outcome and its thread. ivsurv.h describes the arguments. */
typedef struct {
  const library *api;
  job_action action;
  ivsurv_model *model; /* the model to query or free, or the one that JOB_MODEL_FIT sets */
  const char *fitter, *options;
  const ivsurv_column *columns;
  int64_t n_columns;

  ivsurv_control control; /* carries cancellation to the library, and progress back */
  ivsurv_result *result;  /* NULL if the call failed; the caller frees it with api->free */
  ivsurv_error error;     /* why the call failed, if it did */
  worker_thread thread;
} job;

/* Fills api with the functions of an open library, which find looks up by name as dlsym does. Returns whether all were
 * found. handle may be NULL, for a library that failed to open, and the result is then 0. */
int library_bind(library *api, void *handle, void *(*find)(void *handle, const char *name));
/* Makes a job's call on the current thread, and stores its result or error in the job. */
void library_call(job *work);
/* Sets an error's kind, and sets its text to message followed by detail, cut to fit. detail may be NULL. */
void set_error(ivsurv_error *error, const char *kind, const char *message, const char *detail);

/* loader.c */

/* The start of the error message for a library that cannot be opened. The system's reason follows it. */
#define NOT_LOADED "libivsurv could not be loaded; reinstall ivsurv. "

/* Prepares the loader. Call it when the package is loaded, before the other loader functions. */
void loader_init(void);
/* Returns this process's copy of the library, and loads it from path on the first call. On failure it returns NULL,
 * and puts the reason in error. */
const library *loader_open(const char *path, ivsurv_error *error);
/* Returns whether this process is a forked copy of another, as the workers of mclapply() are. */
int loader_in_forked_child(void);

/* worker.c */

/* The start of the error message for a thread that cannot be created. The system's reason follows it. */
#define NOT_STARTED "no thread could be started for the fit: "
/* The longest that worker_wait blocks, and so the time between two checks for an interrupt. */
enum { WAIT_MILLISECONDS = 20 };

/* Starts a job on another thread and returns 1, after which the caller must call worker_stop. If no thread can be
 * started, it returns 0 and puts the reason in the job's error. */
int worker_start(job *work);
/* Waits for up to WAIT_MILLISECONDS, and returns whether the job has finished. */
int worker_wait(job *work);
/* Cancels a started job if it is still running, and waits for it to finish. */
void worker_stop(job *work);

/* unix/room.c and unix/signals.c */

/* Returns whether the process has the address space and the threads that Go's runtime needs in order to start. If not,
 * it puts the reason in error. */
int room_for_go(ivsurv_error *error);
/* Records R's signal handlers, and makes them safe on Go's threads. Call it on R's thread just before loading. */
void signals_before_load(void);
/* Corrects the signal handlers that Go has installed. Call it just after the library is loaded. */
void signals_after_load(void);
/* Makes the handlers that R has installed since then safe on Go's threads. Call it on R's thread before each job. */
void signals_before_call(void);

#endif
