/* Runs a fit on a thread of its own, so that R's thread never enters Go and
 * stays free to notice Ctrl-C. */
#include "../host.h"

#include <signal.h>
#include <string.h>
#include <time.h>

/* The body of a job's thread. It calls the library, and then wakes worker_wait. */
static void *run(void *work) {
  worker_thread *thread = &((job *)work)->thread;
  library_call(work);
  pthread_mutex_lock(&thread->lock);
  thread->finished = 1;
  pthread_cond_signal(&thread->signal);
  pthread_mutex_unlock(&thread->lock);
  return NULL;
}

/* Starts a job's thread with every signal blocked, so that signals go to R's thread. On failure it returns 0, and puts
 * the reason in the job's error. */
int worker_start(job *work) {
  sigset_t all, before;
  signals_before_call();
  pthread_mutex_init(&work->thread.lock, NULL);
  pthread_cond_init(&work->thread.signal, NULL);
  sigfillset(&all);
  pthread_sigmask(SIG_SETMASK, &all, &before);
  const int failure = pthread_create(&work->thread.id, NULL, run, work);
  pthread_sigmask(SIG_SETMASK, &before, NULL);
  if (failure) set_error(&work->error, "memory", NOT_STARTED, strerror(failure));
  return !failure;
}

/* Waits for up to WAIT_MILLISECONDS, and returns whether the job has finished. */
int worker_wait(job *work) {
  const long second = 1000000000; /* in nanoseconds, as step is */
  const long step = WAIT_MILLISECONDS * (second / 1000);
  worker_thread *thread = &work->thread;
  struct timespec until;
  clock_gettime(CLOCK_REALTIME, &until);
  until.tv_sec += (until.tv_nsec + step) / second;
  until.tv_nsec = (until.tv_nsec + step) % second;
  pthread_mutex_lock(&thread->lock);
  if (!thread->finished) pthread_cond_timedwait(&thread->signal, &thread->lock, &until);
  const int finished = thread->finished;
  pthread_mutex_unlock(&thread->lock);
  return finished;
}

/* Cancels the job if it is still running, waits for its thread to end, and frees what worker_start made. */
void worker_stop(job *work) {
  __atomic_store_n(&work->control.cancel, 1, __ATOMIC_SEQ_CST);
  pthread_join(work->thread.id, NULL);
  pthread_cond_destroy(&work->thread.signal);
  pthread_mutex_destroy(&work->thread.lock);
}
