/* Runs a fit on another thread, so that R's thread never enters Go and stays free to notice Ctrl-C. The thread then
 * sleeps until the next fit, since starting one and introducing it to Go takes as long as a small fit does. */
#include "../host.h"

#include <errno.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>
#include <unistd.h>

/* A worker is a thread that runs one job at a time, and never ends. */
struct worker {
  pthread_mutex_t lock;   /* guards work */
  pthread_cond_t changed; /* signalled when work is set or cleared */
  job *work;              /* the job that is running, or NULL */
  struct worker *next;    /* the next in the list of idle workers */
};

/* The idle workers, a list that only R's thread uses. There is more than one only if R code, such as a handler of an
 * interrupt, has started a fit during another. */
static struct worker *idle;
static pid_t idle_process; /* the process that has their threads, which a forked child does not */

/* The body of a worker's thread. It waits for a job, calls the library, and then wakes R's thread. */
static void *run(void *worker) {
  struct worker *self = worker;
  for (;;) {
    pthread_mutex_lock(&self->lock);
    while (!self->work) pthread_cond_wait(&self->changed, &self->lock);
    pthread_mutex_unlock(&self->lock);
    library_call(self->work);
    pthread_mutex_lock(&self->lock);
    self->work = NULL;
    pthread_mutex_unlock(&self->lock);
    pthread_cond_broadcast(&self->changed);
  }
  return NULL;
}

/* Starts a worker with every signal blocked, so that signals go to R's thread. On failure it returns NULL, and puts the
 * reason in error. */
static struct worker *new_worker(ivsurv_error *error) {
  sigset_t all, before;
  pthread_t id;
  int failure = ENOMEM;
  struct worker *worker = calloc(1, sizeof *worker);
  if (worker) {
    pthread_mutex_init(&worker->lock, NULL);
    pthread_cond_init(&worker->changed, NULL);
    sigfillset(&all);
    pthread_sigmask(SIG_SETMASK, &all, &before);
    failure = pthread_create(&id, NULL, run, worker);
    pthread_sigmask(SIG_SETMASK, &before, NULL);
  }
  if (!failure) return worker;
  free(worker);
  set_error(error, "memory", NOT_STARTED, strerror(failure));
  return NULL;
}

/* Gives a job to an idle worker, or to a new one. On failure it returns 0, and puts the reason in the job's error. */
int worker_start(job *work) {
  signals_before_call();
  if (idle_process != getpid()) idle = NULL;
  idle_process = getpid();
  struct worker *worker = idle ? idle : new_worker(&work->error);
  if (!worker) return 0;
  idle = worker->next;
  work->thread = worker;
  pthread_mutex_lock(&worker->lock);
  worker->work = work;
  pthread_mutex_unlock(&worker->lock);
  pthread_cond_broadcast(&worker->changed);
  return 1;
}

/* Waits for up to WAIT_MILLISECONDS, and returns whether the job has finished. */
int worker_wait(job *work) {
  const long second = 1000000000; /* in nanoseconds, as step is */
  const long step = WAIT_MILLISECONDS * (second / 1000);
  struct worker *worker = work->thread;
  struct timespec until;
  clock_gettime(CLOCK_REALTIME, &until);
  until.tv_sec += (until.tv_nsec + step) / second;
  until.tv_nsec = (until.tv_nsec + step) % second;
  pthread_mutex_lock(&worker->lock);
  if (worker->work) pthread_cond_timedwait(&worker->changed, &worker->lock, &until);
  const int finished = !worker->work;
  pthread_mutex_unlock(&worker->lock);
  return finished;
}

/* Cancels the job if it is still running, waits for it to finish, and returns its worker to the idle ones. */
void worker_stop(job *work) {
  __atomic_store_n(&work->control.cancel, 1, __ATOMIC_SEQ_CST);
  while (!worker_wait(work)) {
  }
  work->thread->next = idle;
  idle = work->thread;
}
