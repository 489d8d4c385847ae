/* A fitted model as a C host holds it. */
#define _DEFAULT_SOURCE
#include <ivsurv.h>
#include <math.h>
#include <pthread.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>
#ifndef _WIN32
#include <sys/wait.h>
#endif

#include "check.h"

enum { N = 5000, DATA = 5, NEW = 3 };
static const double new_d[] = {0, 1}, new_x[] = {0.2, 0.7}, new_times[] = {0.31, 0.77};
static const ivsurv_column subjects[NEW] = {{"new", "d", new_d, 2}, {"new", "x", new_x, 2}, {"new_time", NULL, new_times, 2}};
static const char *const predict = "{\"output\":[\"cumhaz\"]}";

/* Fills in a trial's columns, and then the new subjects'. Returns the memory of the trial, which is the same at each call. */
static double *simulate(ivsurv_column columns[DATA + NEW], int rows) {
  static const char *const roles[DATA] = {"time", "status", "treatment", "covariate", "instrument"};
  double *values = malloc(DATA * (size_t)rows * sizeof *values), u[5];
  uint64_t state = 1;
  for (int i = 0; i < rows; i++) {
    for (int k = 0; k < 5; k++) {
      state = state * 6364136223846793005u + 1442695040888963407u;
      u[k] = ((double)(state >> 11) + 0.5) / 9007199254740992.0;
    }
    const int z = u[0] < 0.5, d = z || u[1] < 0.2;
    const double failure = -log(u[2]) / (1 + u[3] - 0.4 * d), censoring = 0.5 + u[4];
    const double row[DATA] = {fmin(failure, censoring), failure < censoring, d, u[3], z};
    for (int j = 0; j < DATA; j++) values[j * rows + i] = row[j];
  }
  for (int j = 0; j < DATA; j++) columns[j] = (ivsurv_column){roles[j], NULL, values + j * rows, rows};
  memcpy(columns + DATA, subjects, sizeof subjects);
  return values;
}

/* Fits a model to so many rows, and destroys the columns. Returns NULL on failure, with the status in *status. */
static ivsurv_model *hold_rows(const char *fitter, const char *options, int rows, ivsurv_status *status) {
  ivsurv_column columns[DATA + NEW];
  ivsurv_model *model;
  ivsurv_result *result;
  double *values = simulate(columns, rows);
  *status = ivsurv_model_fit(fitter, columns, DATA, options, NULL, &model, &result, NULL);
  ivsurv_result_free(result);
  memset(values, 0xff, DATA * (size_t)rows * sizeof *values);
  free(values);
  return model;
}

static ivsurv_model *hold(const char *fitter, const char *options) {
  ivsurv_status status;
  return hold_rows(fitter, options, N, &status);
}

/* The second subject's cumulative hazard plus its standard error, or NaN. Frees the result. */
static double digest(ivsurv_result *result) {
  const double *hazard = ivsurv_result_array(result, "cumhaz", NULL, NULL);
  const double sum = hazard ? hazard[1] + ivsurv_result_array(result, "cumhaz_se", NULL, NULL)[1] : NAN;
  ivsurv_result_free(result);
  return sum;
}

static double by_query(const ivsurv_model *model) {
  ivsurv_result *result;
  ivsurv_model_query(model, subjects, NEW, predict, NULL, &result, NULL);
  return digest(result);
}

static double by_one_call(const char *fitter) {
  ivsurv_column columns[DATA + NEW];
  ivsurv_result *result;
  double *values = simulate(columns, N);
  ivsurv_fit(fitter, columns, DATA + NEW, predict, NULL, &result, NULL);
  free(values);
  return digest(result);
}

typedef struct {
  ivsurv_model *model;
  double expected;
  int right, wrong; /* the rest are refusals */
} asker;

enum { THREADS = 6, QUERIES = 20 };

static void *ask_repeatedly(void *argument) {
  asker *a = argument;
  for (int k = 0; k < QUERIES; k++) {
    const double found = by_query(a->model);
    a->right += fabs(found - a->expected) < 1e-10;
    a->wrong += fabs(found - a->expected) >= 1e-10;
  }
  return NULL;
}

/* Queries a model from several threads, and frees it meanwhile or afterwards. */
static void test_threads(const char *fitter, int free_meanwhile) {
  pthread_t threads[THREADS];
  asker askers[THREADS];
  const asker first = {hold(fitter, NULL), by_one_call(fitter), 0, 0};
  CHECK(first.model && first.expected > 0);
  for (int k = 0; k < THREADS; k++) {
    askers[k] = first;
    CHECK(pthread_create(&threads[k], NULL, ask_repeatedly, &askers[k]) == 0);
  }
  if (free_meanwhile) {
    usleep(3000);
    CHECK(ivsurv_model_free(first.model) == IVSURV_OK);
    ivsurv_model_free(hold("ivcox", "{\"method\":\"2sps\"}")); /* which would overwrite memory that was freed too soon */
  }
  for (int k = 0; k < THREADS; k++) {
    CHECK(pthread_join(threads[k], NULL) == 0 && askers[k].wrong == 0 && (free_meanwhile || askers[k].right == QUERIES));
  }
  CHECK(ivsurv_model_free(first.model) == (free_meanwhile ? IVSURV_BAD_ARGUMENT : IVSURV_OK));
}

static int refuses(ivsurv_status expected, const char *words, const ivsurv_model *model, const ivsurv_column *columns,
                   int64_t count, const char *options) {
  ivsurv_error error;
  ivsurv_result *result = (ivsurv_result *)&error;
  return ivsurv_model_query(model, columns, count, options, NULL, &result, &error) == expected && !result &&
         strstr(error.message, words);
}

static void test_misuse(void) {
  const ivsurv_status bad = IVSURV_BAD_ARGUMENT;
  const ivsurv_column refit = {"covariate", "x", new_x, 2};
  ivsurv_model *model = hold("ivcox", NULL), *stray = (ivsurv_model *)&model;
  ivsurv_result *result;
  const double expected = by_query(model);
  CHECK(refuses(bad, "is NULL", NULL, subjects, NEW, predict));
  CHECK(refuses(bad, "not from ivsurv_model_fit", stray, subjects, NEW, predict));
  CHECK(refuses(bad, "a query needs", model, NULL, 0, NULL));
  CHECK(refuses(bad, "no columns", model, NULL, 3, predict));
  CHECK(refuses(bad, "new_time", model, subjects, 2, predict));
  CHECK(refuses(bad, "`method` defines the model", model, subjects, NEW, "{\"method\":\"kappa\"}"));
  CHECK(refuses(bad, "not for a query", model, &refit, 1, predict));
  CHECK(refuses(IVSURV_UNSUPPORTED, "wcoxph", model, NULL, 0, "{\"output\":[\"concordance\"]}"));
  CHECK(ivsurv_model_query(model, subjects, NEW, predict, NULL, NULL, NULL) == bad);
  CHECK(ivsurv_model_fit("ivcox", subjects, NEW, NULL, NULL, NULL, &result, NULL) == bad && !result);
  CHECK(ivsurv_model_fit("ivcox", subjects, NEW, NULL, NULL, &stray, &result, NULL) == bad && !stray && !result);

  ivsurv_control stop = IVSURV_CONTROL_INIT;
  stop.cancel = 1;
  CHECK(ivsurv_model_query(model, subjects, NEW, predict, &stop, &result, NULL) == IVSURV_CANCELLED && !result);
#ifndef _WIN32
  int outcome;
  const pid_t child = fork();
  if (child == 0) {
    _exit(refuses(IVSURV_UNSUPPORTED, "fork", model, subjects, NEW, predict) && ivsurv_model_free(model) == IVSURV_UNSUPPORTED);
  }
  CHECK(waitpid(child, &outcome, 0) == child && WEXITSTATUS(outcome) == 1);
#endif
  CHECK(by_query(model) == expected);

  /* A result outlives its model, and a freed model's handle is not given to the next one. */
  CHECK(ivsurv_model_query(model, subjects, NEW, predict, NULL, &result, NULL) == IVSURV_OK);
  CHECK(ivsurv_model_free(model) == IVSURV_OK && ivsurv_model_free(NULL) == IVSURV_OK);
  ivsurv_model *next = hold("ivaddhaz", NULL);
  CHECK(digest(result) == expected);
  CHECK(refuses(bad, "has been freed", model, subjects, NEW, predict) && ivsurv_model_free(model) == bad);
  CHECK(ivsurv_model_free((ivsurv_model *)&next) == bad && ivsurv_model_free(next) == IVSURV_OK);
}

/* The option "error_result" gives an error's code and particulars, and every text can be listed. */
static void test_messages(void) {
  ivsurv_column columns[DATA + NEW];
  ivsurv_result *result;
  ivsurv_error error;
  double *values = simulate(columns, N);
  values[N + 6] = 7;
  CHECK(ivsurv_fit("ivcox", columns, DATA, "{\"error_result\":true}", NULL, &result, &error) == IVSURV_BAD_DATA);
  CHECK(strcmp(ivsurv_result_text(result, "error_code", 0), "status_out_of_range") == 0 && !ivsurv_result_name(result, 0));
  CHECK(strcmp(ivsurv_result_text(result, "error", 0), error.message) == 0);
  CHECK(strcmp(ivsurv_result_text(result, "error_0.types", 4), "row") == 0);
  CHECK(strcmp(ivsurv_result_text(result, "error_0.values_4", 0), "7") == 0);
  int listed = 0, codes = 0;
  for (const char *name; (name = ivsurv_result_text_name(result, listed)) != NULL; listed++) {
    CHECK(ivsurv_result_text(result, name, 0) != NULL);
    codes += strcmp(name, "error_code") == 0;
  }
  CHECK(codes == 1 && !ivsurv_result_text_name(result, -1) && !ivsurv_result_text_name(NULL, 0));
  ivsurv_result_free(result);
  free(values);
}

int main(void) {
  test_threads("ivcox", 0);
  test_threads("ivaddhaz", 0);
  test_threads("ivcox", 1);
  test_misuse();
  test_messages();
  return report();
}
