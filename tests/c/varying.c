/* Effects that change in time, against the Cox score and Breslow's cumulative hazard summed directly. */
#include <ivsurv.h>
#include <math.h>
#include <string.h>

#include "check.h"

enum { N = 200, P = 4 };
static double times[N], status[N], d[N], x[N], log_time[N];
static const double cut = 0.5;

/* Sets the model's columns at time t, for a subject with the given terms, and returns the subject's risk. */
static double risk(const double *coef, double treated, double covariate, double t, double *columns) {
  const double values[P] = {treated * (t <= cut), treated * (t > cut), covariate, covariate * log(t)};
  double predictor = 0;
  for (int j = 0; j < P; j++) predictor += coef[j] * (columns[j] = values[j]);
  return exp(predictor);
}

int main(void) {
  for (int i = 0; i < N; i++) {
    d[i] = i % 2;
    x[i] = sin(i);
    times[i] = (1 + i * 37 % 101) / 100.0 * exp(0.3 * x[i]);
    status[i] = i % 5 > 0;
    log_time[i] = status[i] ? log(times[i]) : NAN; /* Only the events' values are read. */
  }
  const double one = 1, new_time = 0.8;
  const ivsurv_column columns[] = {
      {"time", NULL, times, N}, {"status", NULL, status, N}, {"covariate", "d", d, N},
      {"cuts", NULL, &cut, 1},  {"covariate", "x", x, N},    {"time_function", "log(t)", log_time, N},
      {"new", "d", &one, 1},    {"new", "x", &one, 1},       {"new_time", NULL, &new_time, 1},
  };
  ivsurv_result *result;
  ivsurv_error error;
  CHECK(ivsurv_fit("wcoxph", columns, 9, "{\"output\":[\"cumhaz\"],\"tolerance\":1e-13}", NULL, &result, &error) == IVSURV_OK);
  if (!result) return report();
  CHECK(strcmp(ivsurv_result_text(result, "terms", 1), "d:t>0.5") == 0);
  CHECK(strcmp(ivsurv_result_text(result, "terms", 3), "x:log(t)") == 0);
  CHECK(strcmp(ivsurv_result_text(result, "course_terms", 3), "x") == 0);
  CHECK(ivsurv_result_array(result, "course_periods", NULL, NULL)[1] == cut);

  const double *coef = ivsurv_result_array(result, "coefficients", NULL, NULL);
  double score[P] = {0}, hazard = 0, own[P];
  for (int i = 0; i < N; i++) {
    if (!status[i]) continue;
    double total = 0, sums[P] = {0};
    for (int k = 0; k < N; k++) {
      const double r = risk(coef, d[k], x[k], times[i], own) * (times[k] >= times[i]);
      total += r;
      for (int j = 0; j < P; j++) sums[j] += r * own[j];
    }
    if (times[i] <= new_time) hazard += risk(coef, 1, 1, times[i], own) / total;
    risk(coef, d[i], x[i], times[i], own);
    for (int j = 0; j < P; j++) score[j] += own[j] - sums[j] / total;
  }
  for (int j = 0; j < P; j++) CHECK(fabs(score[j]) < 1e-7);
  CHECK(fabs(ivsurv_result_array(result, "cumhaz", NULL, NULL)[0] / hazard - 1) < 1e-8);
  ivsurv_result_free(result);

  const ivsurv_column stray[] = {columns[0], columns[1], columns[3], columns[2]};
  CHECK(ivsurv_fit("wcoxph", stray, 4, NULL, NULL, &result, &error) == IVSURV_BAD_ARGUMENT);
  CHECK(ivsurv_fit("addhaz", columns, 4, NULL, NULL, &result, &error) == IVSURV_UNSUPPORTED);
  CHECK(ivsurv_fit("wcoxph", columns, 6, "{\"output\":[\"survfit\"]}", NULL, &result, &error) == IVSURV_UNSUPPORTED);
  return report();
}
