/* The tables of a trial's report, as queries of one model, and their pooling. */
#include <ivsurv.h>
#include <math.h>
#include <string.h>

#include "check.h"

/* Follow-up ends at time 1. In a pattern of eight subjects, which is repeated, the risks are 1/4 if invited and 1/2 if not.
 * Half are compliers, whose risks are 1/2 if treated and 1 if not. */
enum { PATTERN = 8, N = 10 * PATTERN };
static const double arm[PATTERN] = {1, 1, 1, 1, 0, 0, 0, 0}, taken[PATTERN] = {1, 1, 1, 0, 1, 0, 0, 0};
static const double event[PATTERN] = {1, 0, 0, 0, 0, 1, 1, 0};

/* Reports whether element k of an array is a value. */
static int has(const ivsurv_result *result, const char *name, int k, double value) {
  const double *array = ivsurv_result_array(result, name, NULL, NULL);
  return array && fabs(array[k] - value) < 1e-8;
}

int main(void) {
  double time[N], status[N], treated[N], invited[N], half[N], old[N];
  for (int i = 0; i < N; i++) {
    time[i] = 1;
    status[i] = event[i % PATTERN];
    treated[i] = taken[i % PATTERN];
    invited[i] = arm[i % PATTERN];
    half[i] = i < N / 2;
    old[i] = i < PATTERN ? NAN : treated[i] == invited[i];
  }
  const ivsurv_column columns[] = {
      {"time", NULL, time, N}, {"status", NULL, status, N}, {"treatment", "d", treated, N}, {"instrument", "z", invited, N}};
  ivsurv_model *model;
  ivsurv_result *result;
  CHECK(ivsurv_model_fit("ivaddhaz", columns, 4, NULL, NULL, &model, &result, NULL) == IVSURV_OK);
  ivsurv_result_free(result);

  const ivsurv_column request[] = {{"new_time", NULL, time, 1}, {"described", "old", old, N}, {"subgroup", NULL, half, N}};
  const char *options = "{\"output\": [\"complier_curves\", \"arm_curves\", \"itt_curves\", \"compliers\", \"balance\"],"
                        "\"curve\": \"cif\", \"contrast\": \"ratio\", \"compare\": [\"itt\"]}";
  CHECK(ivsurv_model_query(model, request, 3, options, NULL, &result, NULL) == IVSURV_OK);
  CHECK(has(result, "complier_curves", 2, 0.5));
  CHECK(has(result, "arm_curves", 2, 0.5));
  CHECK(has(result, "arm_curves_se", 2, sqrt(1.0 / 10 - 1.0 / 40 + 1.0 / 20 - 1.0 / 40)));
  CHECK(has(result, "itt_curves", 2, expm1(-0.25) / expm1(-0.5)));
  CHECK(has(result, "compliers", 0, 0.5) && has(result, "compliers", 1, 1.5) && has(result, "compliers", 7, 0.75));
  CHECK(has(result, "complier_means", 0, 1.5));
  CHECK(has(result, "subgroup_1.itt.coefficients", 0, -0.25) && has(result, "subgroup_0.shares", 0, 0.5));
  CHECK(has(result, "itt.interaction", 0, 0) && has(result, "itt.interaction", 1, 1));
  ivsurv_result_free(result);

  ivsurv_error error;
  const ivsurv_column too_short = {"subgroup", "half", half, 3};
  CHECK(ivsurv_model_query(model, &too_short, 1, options, NULL, &result, &error) == IVSURV_BAD_ARGUMENT);
  CHECK(strstr(error.message, "has 3 values") != NULL);
  ivsurv_model_free(model);

  /* The variance is 1 + (1 + 1/2) 2. */
  const double one = 1, three = 3;
  const ivsurv_column imputed[] = {
      {"estimate", NULL, &one, 1}, {"estimate", NULL, &three, 1}, {"std_error", NULL, &one, 1}, {"std_error", NULL, &one, 1}};
  CHECK(ivsurv_fit("pool", imputed, 4, NULL, NULL, &result, NULL) == IVSURV_OK);
  CHECK(has(result, "pooled", 0, 2) && has(result, "pooled", 1, 2) && has(result, "pooled", 2, 16.0 / 9));
  ivsurv_result_free(result);
  CHECK(ivsurv_fit("pool", imputed, 3, NULL, NULL, &result, &error) == IVSURV_BAD_ARGUMENT);
  return report();
}
