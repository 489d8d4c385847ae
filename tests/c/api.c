/* libivsurv as a C host uses it. The argument is the version to expect. */
#define _DEFAULT_SOURCE
#include <ivsurv.h>
#include <math.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>
#ifndef _WIN32
#include <sys/wait.h>
#endif
#ifdef __GLIBC__
#include <malloc.h>
#endif

#include "check.h"

/* A trial with no effect of treatment, in which always-takers are frail. */
enum { N = 20000 };
static double time_[N], status[N], cause[N], entry[N], d[N], z[N], z2[N], x[N], id[N];

static double uniform(void) {
  static uint64_t state = 1;
  state = state * 6364136223846793005u + 1442695040888963407u;
  return ((double)(state >> 11) + 0.5) / 9007199254740992.0;
}

static void simulate(void) {
  for (int i = 0; i < N; i++) {
    z[i] = uniform() < 0.5;
    z2[i] = uniform();
    x[i] = uniform();
    const int frail = uniform() < 0.3, prompted = uniform() < 0.5 * z2[i];
    d[i] = frail || z[i] || prompted;
    const double failure = -log(uniform()) / (0.5 + 0.3 * x[i] + frail), censoring = 0.5 + uniform();
    time_[i] = fmin(failure, censoring);
    status[i] = failure < censoring;
    cause[i] = status[i] * (1 + (uniform() < 0.3));
    entry[i] = -uniform();
    id[i] = i;
  }
}

#define COLUMN(role, values) {role, #values, values, N}
#define COUNT(array) ((int64_t)(sizeof(array) / sizeof *(array)))
#define OUTCOME COLUMN("time", time_), COLUMN("status", status)
#define IV COLUMN("treatment", d), COLUMN("covariate", x), COLUMN("instrument", z)

static const ivsurv_column trial[] = {OUTCOME, IV};
static const ivsurv_column plain[] = {OUTCOME, COLUMN("covariate", d), COLUMN("covariate", x)};
static const ivsurv_column two_instruments[] = {OUTCOME, IV, COLUMN("instrument", z2)};
static const ivsurv_column counting[] = {OUTCOME, IV, COLUMN("entry", entry), COLUMN("id", id)};
static const ivsurv_column competing[] = {COLUMN("time", time_), COLUMN("status", cause), IV};
static const ivsurv_column plain_competing[] = {
    COLUMN("time", time_), COLUMN("status", cause), COLUMN("covariate", d), COLUMN("censoring_strata", z)};

/* The first coefficient over its standard error; NaN on any failure. */
static double z_score(const char *fitter, const ivsurv_column *columns, int64_t count, const char *options) {
  ivsurv_result *result;
  ivsurv_error error;
  if (ivsurv_fit(fitter, columns, count, options, NULL, &result, &error) != IVSURV_OK) {
    fprintf(stderr, "%s %s: %s\n", fitter, options, error.message);
    return NAN;
  }
  const double score = *ivsurv_result_array(result, "coefficients", NULL, NULL) /
                       sqrt(*ivsurv_result_array(result, "variance", NULL, NULL));
  ivsurv_result_free(result);
  return score;
}

#define Z(fitter, columns, options) z_score(fitter, columns, COUNT(columns), options)

static void test_every_estimator(void) {
  const char *options[] = {
      "{}", "{\"method\":\"kappa_v\"}", "{\"method\":\"kappa\"}", "{\"method\":\"wang\"}",
      "{\"method\":\"marginal\"}", "{\"method\":\"marginal\",\"adjust\":\"instrument_ipw\"}",
      "{\"method\":\"balanced\"}", "{\"method\":\"balanced\",\"common_censoring\":true}",
      "{\"method\":\"2sps\"}", "{\"method\":\"2sps\",\"family\":\"binomial\"}",
      "{\"variance\":\"bootstrap\",\"replicates\":50,\"seed\":7}"};
  for (int k = 0; k < COUNT(options); k++) CHECK(fabs(Z("ivcox", trial, options[k])) < 3);
  CHECK(fabs(Z("ivcox", trial, "{\"method\":\"2sri\"}")) < 3);
  CHECK(fabs(Z("ivcox", two_instruments, "{\"method\":\"marginal\",\"combine\":\"pooled\"}")) < 3);
  CHECK(fabs(Z("ivcox", counting, "{\"method\":\"kappa\"}") - Z("ivcox", trial, "{\"method\":\"kappa\"}")) < 1e-6);
  CHECK(fabs(Z("ivcox", competing, "{\"cause\":1}")) < 3);
  CHECK(fabs(Z("ivcox", competing, "{\"cause\":1,\"hazard\":\"subdistribution\"}")) < 3);
  CHECK(fabs(Z("ivaddhaz", trial, NULL)) < 3);
  CHECK(fabs(Z("ivaddhaz", competing, "{\"method\":\"2sri\",\"cause\":1,\"tau\":1}")) < 3);
  /* Without the instrument, frailty passes for an effect. */
  CHECK(Z("wcoxph", plain, NULL) > 6);
  CHECK(Z("addhaz", plain, NULL) > 6);
  CHECK(Z("wcrr", plain_competing, "{\"cause\":1}") > 6);
  /* With no competing events, the Fine-Gray model is Cox's. */
  CHECK(fabs(Z("wcrr", plain, NULL) - Z("wcoxph", plain, "{\"variance\":\"analytic\"}")) < 1e-9);
}

static void test_results(void) {
  ivsurv_result *result;
  int64_t rows, cols, arrays = 0;
  CHECK(ivsurv_fit("ivcox", trial, COUNT(trial), "{\"output\":[\"influence\"]}", NULL, &result, NULL) == IVSURV_OK);
  const double *influence = ivsurv_result_array(result, "influence", &rows, &cols);
  CHECK(rows == N && cols == 2);
  double squares = 0;
  for (int i = 0; i < N; i++) squares += influence[i] * influence[i];
  CHECK(fabs(squares / *ivsurv_result_array(result, "variance", NULL, NULL) - 1) < 1e-10);
  CHECK(strcmp(ivsurv_result_text(result, "terms", 1), "x") == 0 && !ivsurv_result_text(result, "terms", 2));
  while (ivsurv_result_array(result, ivsurv_result_name(result, arrays), NULL, NULL)) arrays++;
  CHECK(arrays > 5 && !ivsurv_result_name(result, arrays) && !ivsurv_result_name(result, -1));
  CHECK(!ivsurv_result_array(result, "nothing", &rows, &cols) && rows == 0 && cols == 0);
  CHECK(!ivsurv_result_array(NULL, "variance", NULL, NULL) && !ivsurv_result_text(result, NULL, 0));
  ivsurv_result_free(result);
  ivsurv_result_free(NULL);

  const char *once = "{\"variance\":\"bootstrap\",\"replicates\":1e0,\"spread\":\"mad\"}";
  CHECK(ivsurv_fit("wcoxph", plain, COUNT(plain), once, NULL, &result, NULL) == IVSURV_OK);
  CHECK(isnan(*ivsurv_result_array(result, "variance", NULL, NULL)));
  CHECK(strstr(ivsurv_result_text(result, "warning", 0), "one replicate") != NULL);
  ivsurv_result_free(result);
}

static int refuses(ivsurv_status expected, const char *words, const char *fitter, const ivsurv_column *columns,
                   int64_t count, const char *options) {
  ivsurv_error error;
  ivsurv_result *result = (ivsurv_result *)&error;
  return ivsurv_fit(fitter, columns, count, options, NULL, &result, &error) == expected && !result &&
         strstr(error.message, words);
}

static int refuses_column(ivsurv_status expected, const char *words, ivsurv_column extra) {
  const ivsurv_column columns[] = {OUTCOME, IV, extra};
  return refuses(expected, words, "ivcox", columns, COUNT(columns), NULL);
}

static void test_misshapen_calls(void) {
  const ivsurv_status bad = IVSURV_BAD_ARGUMENT;
  CHECK(refuses(bad, "fitter", NULL, trial, 5, NULL));
  CHECK(refuses(bad, "fitter", "cox", trial, 5, NULL));
  CHECK(refuses(bad, "no columns", "ivcox", NULL, 5, NULL));
  CHECK(refuses(bad, "no columns", "ivcox", trial, -1, NULL));
  CHECK(refuses(bad, "status", "ivcox", trial, 1, NULL));
  CHECK(refuses(bad, "instrument", "ivcox", trial, 4, NULL));
  CHECK(refuses(bad, "JSON", "ivcox", trial, 5, "{"));
  CHECK(refuses(bad, "unknown option `metod`", "ivcox", trial, 5, "{\"metod\":1}"));
  CHECK(refuses(bad, "whole number", "ivcox", trial, 5, "{\"replicates\":\"many\"}"));
  CHECK(refuses(bad, "twice", "ivcox", trial, 5, "{\"method\":\"kappa\",\"method\":\"wang\"}"));
  CHECK(refuses(bad, "list of numbers", "ivcox", trial, 5, "{\"truncate\":[null,0.9]}"));
  CHECK(refuses(IVSURV_UNSUPPORTED, "kappa", "ivcox", competing, 5,
                "{\"cause\":1,\"hazard\":\"subdistribution\",\"method\":\"g\"}"));
  CHECK(refuses(IVSURV_UNSUPPORTED, "kappa", "ivcox", counting, COUNT(counting), "{\"method\":\"balanced\"}"));
  CHECK(refuses(IVSURV_OVER_LIMIT, "replicates", "ivcox", trial, 5, "{\"replicates\":2000000}"));
  CHECK(refuses(IVSURV_OVER_LIMIT, "threads", "ivcox", trial, 5, "{\"threads\":1025}"));
  CHECK(refuses(bad, "threads", "ivcox", trial, 5, "{\"threads\":-1}"));
  CHECK(refuses(IVSURV_OVER_LIMIT, "columns", "ivcox", trial, INT64_MAX, NULL));
  CHECK(refuses(IVSURV_UNSUPPORTED, "treatment", "wcoxph", trial, 5, NULL));
  CHECK(refuses_column(bad, "role is NULL", (ivsurv_column){NULL, "a", x, N}));
  CHECK(refuses_column(bad, "unknown role", (ivsurv_column){"covariat", NULL, x, N}));
  CHECK(refuses_column(bad, "values are NULL", (ivsurv_column){"covariate", "a", NULL, N}));
  CHECK(refuses_column(bad, "negative", (ivsurv_column){"covariate", "a", x, -1}));
  CHECK(refuses_column(bad, "`a` has 3 values", (ivsurv_column){"covariate", "a", x, 3}));
  CHECK(refuses_column(bad, "two columns", (ivsurv_column){"time", "a", x, N}));
  CHECK(refuses_column(IVSURV_OVER_LIMIT, "rows", (ivsurv_column){"covariate", "a", x, INT64_MAX}));
  CHECK(refuses_column(IVSURV_BAD_DATA, "`entry` is negative", (ivsurv_column){"weights", "entry", entry, N}));

  char *spaces = calloc(IVSURV_MAX_OPTIONS_BYTES + 2, 1);
  memset(spaces, ' ', IVSURV_MAX_OPTIONS_BYTES + 1);
  CHECK(refuses(IVSURV_OVER_LIMIT, "options", "ivcox", trial, 5, spaces));
  free(spaces);
  ivsurv_control unsized = {0, 0, 0, 0};
  ivsurv_result *result;
  CHECK(ivsurv_fit("ivcox", trial, 5, NULL, &unsized, &result, NULL) == bad);
  CHECK(ivsurv_fit("ivcox", trial, 5, NULL, NULL, NULL, NULL) == bad);
}

static void *fit_repeatedly(void *same) {
  const double expected = *(double *)same;
  int agrees = 1;
  for (int k = 0; k < 10; k++) agrees &= Z("ivcox", trial, NULL) == expected;
  *(double *)same = agrees;
  return NULL;
}

static void test_eight_threads(void) {
  pthread_t threads[8];
  double same[8], expected = Z("ivcox", trial, NULL);
  for (int k = 0; k < 8; k++) {
    same[k] = expected;
    CHECK(pthread_create(&threads[k], NULL, fit_repeatedly, &same[k]) == 0);
  }
  for (int k = 0; k < 8; k++) CHECK(pthread_join(threads[k], NULL) == 0 && same[k] == 1);
}

static void *cancel_after_progress(void *argument) {
  ivsurv_control *control = argument;
  while (control->done < 3) usleep(1000);
  control->cancel = 1;
  return NULL;
}

static void test_cancellation(void) {
  ivsurv_control control = IVSURV_CONTROL_INIT;
  ivsurv_result *result;
  pthread_t watcher;
  pthread_create(&watcher, NULL, cancel_after_progress, &control);
  const char *endless = "{\"variance\":\"bootstrap\",\"replicates\":1000000}";
  CHECK(ivsurv_fit("ivcox", trial, 5, endless, &control, &result, NULL) == IVSURV_CANCELLED && !result);
  pthread_join(watcher, NULL);
  CHECK(control.total == 1000000 && control.done >= 3);
}

#ifndef _WIN32
static void test_fork(void) {
  int outcome;
  const pid_t child = fork();
  if (child == 0) _exit(refuses(IVSURV_UNSUPPORTED, "fork", "ivcox", trial, 5, NULL));
  CHECK(waitpid(child, &outcome, 0) == child && WEXITSTATUS(outcome) == 1);
}
#else
static void test_fork(void) {}
#endif

#ifdef __GLIBC__
/* An emulator shows the program's own maps, but its own totals. */
static unsigned long mapped_bytes(void) {
  unsigned long from, to, bytes = 0;
  FILE *maps = fopen("/proc/self/maps", "r");
  while (maps && fscanf(maps, "%lx-%lx%*[^\n]", &from, &to) == 2) bytes += to - from;
  CHECK(maps && fclose(maps) == 0 && bytes > 0);
  return bytes;
}

/* Results come from malloc, and workspaces are mapped. A leak of either would add hundreds of bytes, or megabytes, in
 * every round. Go also takes some of both whenever it starts a thread, but that soon stops. So the rounds run in
 * batches, and it is the batch that grew least that must not have grown. */
static void test_leaks(void) {
  enum { BATCHES = 4, ROUNDS = 150 };
  int behaved = 1, heap_steady = 0, maps_steady = 0;
  for (int batch = 0; batch < BATCHES; batch++) {
    const unsigned long mapped = mapped_bytes();
    const size_t bytes = mallinfo2().uordblks;
    for (int k = 0; k < ROUNDS; k++) {
      behaved &= isfinite(Z("ivcox", trial, "{\"output\":[\"weights\"]}"));
      behaved &= refuses(IVSURV_BAD_ARGUMENT, "\"new\"", "ivcox", trial, 5, "{\"output\":[\"curves\"]}");
    }
    heap_steady |= mallinfo2().uordblks < bytes + 16 * ROUNDS;
    maps_steady |= mapped_bytes() < mapped + ((unsigned long)ROUNDS << 20);
  }
  CHECK(behaved);
  CHECK(heap_steady);
  CHECK(maps_steady);
}
#else
static void test_leaks(void) {}
#endif

int main(int argc, char **argv) {
  CHECK(argc == 2 && strcmp(ivsurv_version(), argv[1]) == 0 && strcmp(IVSURV_VERSION, argv[1]) == 0);
  simulate();
  test_every_estimator();
  test_results();
  test_misshapen_calls();
  test_eight_threads();
  test_cancellation();
  test_fork();
  test_leaks();
  return report();
}
