/* A scan of variants, against the log-rank test and a simple linear regression that are summed directly. */
#include <ivsurv.h>
#include <math.h>
#include <string.h>

#include "check.h"

enum { N = 200 };
static double times[N], status[N], exposure[N], calls[N], reversed[N], rows[N], constant[N];

/* Returns the score statistic of g in a Cox model with no covariates and no tied times. */
static double score_statistic(const double *g) {
  double score = 0, variance = 0;
  for (int i = 0; i < N; i++) {
    double count = 0, sum = 0, squares = 0;
    for (int k = 0; k < N; k++) {
      if (times[k] >= times[i]) count++, sum += g[k], squares += g[k] * g[k];
    }
    score += status[i] * (g[i] - sum / count);
    variance += status[i] * (squares / count - sum * sum / count / count);
  }
  return score / sqrt(variance);
}

/* Returns the slope of the exposure on g, in the rows that have an exposure. */
static double slope(const double *g) {
  double count = 0, x = 0, y = 0, xx = 0, xy = 0;
  for (int i = 0; i < N; i++) {
    if (!isnan(exposure[i])) count++, x += g[i], y += exposure[i], xx += g[i] * g[i], xy += g[i] * exposure[i];
  }
  return (xy - x * y / count) / (xx - x * x / count);
}

static double value(const ivsurv_result *result, const char *name, int index) {
  const double *values = ivsurv_result_array(result, name, NULL, NULL);
  return values ? values[index] : -999;
}

int main(void) {
  double filled[N], sum = 0;
  for (int i = 0; i < N; i++) {
    times[i] = 1 + i * 37 % 211;
    status[i] = i % 5 > 0;
    calls[i] = i == 7 ? NAN : i * i % 7 % 3;
    exposure[i] = i % 4 == 0 ? NAN : sin(i) + i * i % 7 % 3;
    reversed[N - 1 - i] = calls[i];
    rows[i] = N - i;
    sum += i == 7 ? 0 : calls[i];
  }
  memcpy(filled, calls, sizeof filled);
  filled[7] = sum / (N - 1);

  const ivsurv_column columns[] = {
      {"time", NULL, times, N},      {"status", NULL, status, N},      {"exposure", "ldl", exposure, N},
      {"genotype", "rs1", calls, N}, {"genotype", "rs2", constant, N},
  };
  ivsurv_result *once, *null, *scanned;
  ivsurv_error error;
  CHECK(ivsurv_fit("variants", columns, 5, NULL, NULL, &once, &error) == IVSURV_OK);
  if (!once) return report();
  CHECK(fabs(value(once, "z", 0) - score_statistic(filled)) < 1e-10);
  CHECK(fabs(value(once, "exposure", 0) - slope(filled)) < 1e-10);
  CHECK(value(once, "ratio", 0) == value(once, "outcome", 0) / value(once, "exposure", 0));
  CHECK(fabs(value(once, "frequency", 0) - filled[7] / 2) < 1e-14 && value(once, "missing", 0) == 1);
  CHECK(value(once, "events", 0) == 160 && value(once, "exposure_rows", 0) == 150);
  CHECK(isnan(value(once, "outcome", 1)) && strcmp(ivsurv_result_text(once, "reason", 1), "constant") == 0);
  CHECK(strcmp(ivsurv_result_text(once, "variants", 1), "rs2") == 0);

  /* A kept model scans genotypes that are in another order, after the caller has overwritten its data. */
  const ivsurv_column subjects[] = {columns[0], columns[1], columns[2], {"genotype_row", NULL, rows, N}};
  const ivsurv_column block = {"genotype", "rs1", reversed, N}, too_short = {"genotype", "rs1", reversed, N - 1};
  ivsurv_model *model;
  CHECK(ivsurv_model_fit("variants", subjects, 4, NULL, NULL, &model, &null, &error) == IVSURV_OK);
  memset(times, 0, sizeof times);
  memset(exposure, 0, sizeof exposure);
  memset(rows, 0, sizeof rows);
  ivsurv_control control = IVSURV_CONTROL_INIT;
  CHECK(ivsurv_model_query(model, &block, 1, "{\"refit\": true}", &control, &scanned, &error) == IVSURV_OK);
  CHECK(scanned && value(scanned, "ratio", 0) == value(once, "ratio", 0));
  CHECK(control.done == 1 && control.total == 1);
  ivsurv_result_free(scanned);

  control.cancel = 1;
  CHECK(ivsurv_model_query(model, &block, 1, NULL, &control, &scanned, &error) == IVSURV_CANCELLED);
  CHECK(ivsurv_model_query(model, &too_short, 1, NULL, NULL, &scanned, &error) == IVSURV_BAD_ARGUMENT);
  CHECK(ivsurv_model_query(model, columns, 1, NULL, NULL, &scanned, &error) == IVSURV_BAD_ARGUMENT);
  CHECK(ivsurv_model_query(model, NULL, 0, NULL, NULL, &scanned, &error) == IVSURV_BAD_ARGUMENT);
  CHECK(ivsurv_model_query(model, &block, 1, "{\"output\": [\"curves\"]}", NULL, &scanned, &error) == IVSURV_BAD_ARGUMENT);
  reversed[0] = -9;
  CHECK(ivsurv_model_query(model, &block, 1, NULL, NULL, &scanned, &error) == IVSURV_BAD_DATA);
  CHECK(ivsurv_model_free(model) == IVSURV_OK);
  ivsurv_result_free(null);
  ivsurv_result_free(once);
  return report();
}
