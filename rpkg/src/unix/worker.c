/* Runs a fit on a thread of its own, so that R's thread never enters Go and
 * stays free to notice Ctrl-C. */
#include "host.h"

#include <signal.h>
#include <string.h>
#include <time.h>

static void *run(void *argument) {
  job *work = argument;
  work->api->fit(work->fitter, work->columns, work->n_columns, work->options, &work->control,
                 &work->result, &work->error);
  pthread_mutex_lock(&work->lock);
  work->finished = 1;
  pthread_cond_signal(&work->signal);
  pthread_mutex_unlock(&work->lock);
  return NULL;
}

int worker_start(job *work) {
  sigset_t all, before;
  pthread_mutex_init(&work->lock, NULL);
  pthread_cond_init(&work->signal, NULL);
  sigfillset(&all);
  pthread_sigmask(SIG_SETMASK, &all, &before);
  const int failure = pthread_create(&work->thread, NULL, run, work);
  pthread_sigmask(SIG_SETMASK, &before, NULL);
  if (failure) set_error(&work->error, "memory", "no thread could be started for the fit: ", strerror(failure));
  return work->running = !failure;
}

int worker_wait(job *work) {
  const long step = 20000000, second = 1000000000; /* nanoseconds */
  struct timespec until;
  clock_gettime(CLOCK_REALTIME, &until);
  until.tv_sec += (until.tv_nsec + step) / second;
  until.tv_nsec = (until.tv_nsec + step) % second;
  pthread_mutex_lock(&work->lock);
  if (!work->finished) pthread_cond_timedwait(&work->signal, &work->lock, &until);
  const int finished = work->finished;
  pthread_mutex_unlock(&work->lock);
  return finished;
}

void worker_stop(job *work) {
  if (!work->running) return;
  __atomic_store_n(&work->control.cancel, 1, __ATOMIC_SEQ_CST);
  pthread_join(work->thread, NULL);
  pthread_cond_destroy(&work->signal);
  pthread_mutex_destroy(&work->lock);
  work->running = 0;
}
