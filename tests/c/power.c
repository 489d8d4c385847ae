/* Power and sample size, which take options and no columns. */
#include <ivsurv.h>
#include <math.h>
#include <string.h>

#include "check.h"

#define TRIAL "\"risk\":0.7,\"compliers\":0.5,\"never_taker_ratio\":0.5,\"allocation\":0.333333333333"

/* Returns one number from a power calculation, or NaN if the call fails. */
static double solved(const char *name, const char *options) {
  ivsurv_result *result;
  if (ivsurv_fit("power", NULL, 0, options, NULL, &result, NULL) != IVSURV_OK) return NAN;
  const double value = ivsurv_result_array(result, name, NULL, NULL)[0];
  ivsurv_result_free(result);
  return value;
}

/* Reports whether a call is refused with a message that has some words. */
static int refuses(const char *words, const ivsurv_column *columns, int64_t n_columns, const char *options) {
  ivsurv_result *result;
  ivsurv_error error;
  return ivsurv_fit("power", columns, n_columns, options, NULL, &result, &error) == IVSURV_BAD_ARGUMENT && !result &&
         strstr(error.message, words);
}

int main(void) {
  CHECK(fabs(solved("power", "{\"n\":600,\"hazard_ratio\":0.5," TRIAL "}") - 0.8314) < 1e-4);
  CHECK(fabs(solved("n", "{\"power\":0.8314,\"hazard_ratio\":0.5," TRIAL "}") - 600) < 0.2);
  CHECK(fabs(solved("hazard_ratio", "{\"n\":600,\"power\":0.8314," TRIAL "}") - 0.5) < 1e-4);
  CHECK(fabs(solved("events", "{\"n\":1000,\"power\":0.8,\"risk\":0.1,\"r_squared\":0.2}") - 100) < 1e-9);

  const double one = 1;
  const ivsurv_column column = {"time", NULL, &one, 1};
  CHECK(refuses("exactly two", NULL, 0, NULL));
  CHECK(refuses("unknown option `method`", NULL, 0, "{\"method\":\"kappa\"}"));
  CHECK(refuses("takes no columns", &column, 1, "{\"n\":600,\"power\":0.8," TRIAL "}"));
  return report();
}
