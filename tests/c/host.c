/* Stands in for R: loads libivsurv through the package's glue, waits for a fit, and cancels another.
 * The argument is the library's path. */
#include "../../rpkg/src/host.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "check.h"
#ifndef _WIN32
#include <signal.h>
#include <sys/wait.h>
#include <unistd.h>
#endif

/* The score 1 - 2r/(2r + 1) - r/(r + 1) is zero at r = exp(b) = 1/sqrt(2). */
static const double days[] = {1, 2, 3}, died[] = {1, 1, 0}, treated[] = {1, 0, 1};
static const ivsurv_column columns[] = {{"time", NULL, days, 3}, {"status", NULL, died, 3}, {"covariate", NULL, treated, 3}};

static job job_of(const library *api, const char *options) {
  return (job){.api = api, .fitter = "wcoxph", .options = options, .columns = columns, .n_columns = 3,
               .control = IVSURV_CONTROL_INIT};
}

static int fits(const library *api) {
  job work = job_of(api, "{}");
  if (!api || !worker_start(&work)) return 0;
  while (!worker_wait(&work)) {
  }
  worker_stop(&work);
  const double *coefficient = api->array(work.result, "coefficients", NULL, NULL);
  const int right = coefficient && fabs(*coefficient + log(2) / 2) < 1e-8;
  api->free(work.result);
  return right;
}

static void test_cancelling(const library *api) {
  enum { N = 50000 };
  static double time_[N], status[N], x[N];
  for (int i = 0; i < N; i++) time_[i] = 2 + sin(i), status[i] = i % 3 > 0, x[i] = cos(i);
  const ivsurv_column many[] = {{"time", NULL, time_, N}, {"status", NULL, status, N}, {"covariate", NULL, x, N}};
  job work = job_of(api, "{\"variance\":\"bootstrap\",\"replicates\":1000000}");
  work.columns = many;
  CHECK(worker_start(&work));
  while (!worker_wait(&work) && work.control.done < 3) {
  }
  worker_stop(&work);
  CHECK(!work.result && strcmp(work.error.kind, "cancelled") == 0);
  CHECK(work.control.done >= 3 && work.control.done < work.control.total);
}

#ifndef _WIN32
static int child_behaves(const char *path) {
  ivsurv_error error;
  const library *api = loader_open(path, &error);
#if defined __APPLE__ || defined IVSURV_AS_MACOS
  return loader_in_forked_child() && !api && strstr(error.message, "multisession");
#else
  return loader_in_forked_child() && fits(api);
#endif
}

static void test_fork(const char *path) {
  int outcome;
  const pid_t child = fork();
  if (child == 0) _exit(child_behaves(path));
  CHECK(waitpid(child, &outcome, 0) == child && WIFEXITED(outcome) && WEXITSTATUS(outcome) == 1);
}

/* Like Rprof's handler, this installs itself again at every tick, to run on the stack of whichever thread is interrupted. */
static void profile(int number) {
  const struct sigaction action = {.sa_handler = profile};
  sigaction(number, &action, NULL);
}

/* A tick between the loading of Go and the first call must not leave a handler that would run on a goroutine's stack. */
static void test_loading_while_profiling(const char *path) {
  ivsurv_error error;
  struct sigaction current;
  profile(SIGPROF);
  CHECK(loader_open(path, &error) && raise(SIGPROF) == 0);
  CHECK(sigaction(SIGPROF, NULL, &current) == 0 && current.sa_flags & SA_ONSTACK);
}
#else
static void test_fork(const char *path) { (void)path; }
static void test_loading_while_profiling(const char *path) { (void)path; }
#endif

int main(int argc, char **argv) {
  ivsurv_error error;
  if (argc != 2) return 2;
  loader_init();
  CHECK(!loader_open("./no such library", &error) && strstr(error.message, "reinstall"));
  test_loading_while_profiling(argv[1]);
  const library *api = loader_open(argv[1], &error);
  CHECK(fits(api));
  if (!api) return report();
  test_cancelling(api);
  test_fork(argv[1]);
  CHECK(loader_open(argv[1], &error) == api && fits(api));
  return report();
}
