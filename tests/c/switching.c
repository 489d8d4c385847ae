/* A trial with treatment switching, against the definitions worked out directly. */
#include <ivsurv.h>
#include <math.h>
#include <string.h>

#include "check.h"

enum { N = 200 };
static double times[N], status[N], share[N], arm[N], age[N], modifier[N];
static const double cutoff = 3;

/* Treatment doubles the time that remains. It is taken by the experimental arm for the first 60% of their untreated
 * time, and by two controls in three for the last half. */
static void simulate(void) {
  for (int i = 0; i < N; i++) {
    arm[i] = i % 2;
    age[i] = sin(i);
    modifier[i] = arm[i] ? 1 : 0.5;
    const double untreated = -2 * log((0.5 + i * 37 % N) / N) * exp(0.3 * age[i]);
    const double begins = arm[i] ? 0 : i % 3 ? untreated / 2 : untreated;
    const double ends = arm[i] ? 1.2 * untreated : 2 * untreated - begins;
    const double death = arm[i] ? 1.6 * untreated : ends;
    times[i] = fmin(death, cutoff);
    status[i] = death < cutoff;
    share[i] = fmax(fmin(ends, times[i]) - begins, 0) / times[i];
  }
}

/* The Cox score for the arm, at the log hazard ratio b, among the subjects for whom `kept` is true. No events are tied. */
static double cox_score(const double *time, const double *event, const int *kept, double b) {
  double score = 0;
  for (int i = 0; i < N; i++) {
    double total = 0, treated = 0;
    for (int k = 0; k < N; k++) {
      const double risk = (kept[k] && time[k] >= time[i]) * exp(b * arm[k]);
      total += risk;
      treated += risk * arm[k];
    }
    if (kept[i] && event[i]) score += arm[i] - treated / total;
  }
  return score;
}

/* The Kaplan-Meier survival of the controls at a time. */
static double control_survival(const double *time, const double *event, double at) {
  double survival = 1;
  for (int i = 0; i < N; i += 2) {
    int at_risk = 0;
    for (int k = 0; k < N; k += 2) at_risk += time[k] >= time[i];
    if (event[i] && time[i] <= at) survival *= 1 - 1.0 / at_risk;
  }
  return survival;
}

static const double *array(const ivsurv_result *result, const char *name) {
  return ivsurv_result_array(result, name, NULL, NULL);
}

int main(void) {
  simulate();
  const double new_time = 1;
  const ivsurv_column columns[] = {
      {"time", NULL, times, N},      {"status", NULL, status, N},       {"treatment", "share", share, N},
      {"instrument", "arm", arm, N}, {"censor_time", NULL, &cutoff, 1}, {"new_time", NULL, &new_time, 1},
  };
  ivsurv_result *fit, *other;
  ivsurv_error error;
  CHECK(ivsurv_fit("ivaft", columns, 6,
                   "{\"output\":[\"adjusted_times\",\"adjusted_curves\",\"modifier_sensitivity\"],\"modifiers\":[0.5],"
                   "\"compare\":[\"as_treated\",\"censor_switchers\",\"exclude_control_switchers\"],\"replicates\":40}",
                   NULL, &fit, &error) == IVSURV_OK);
  if (!fit) return report();

  /* The adjusted times, and the counts of the controls who switched and who lost their events. */
  const double psi = array(fit, "coefficients")[0], *adjusted = array(fit, "adjusted_times");
  double time[N], event[N], worst = 0, switchers = 0, lost = 0;
  int everyone[N], unswitched[N];
  for (int i = 0; i < N; i++) {
    const double u = times[i] * (1 + expm1(psi) * share[i]), limit = cutoff * fmin(1, exp(psi));
    const int recensored = !arm[i] && limit < u;
    time[i] = arm[i] ? times[i] : fmin(u, limit);
    event[i] = status[i] && !recensored;
    worst = fmax(worst, fabs(adjusted[i] - (i + 1)) + fabs(adjusted[N + i] - time[i]) +
                            fabs(adjusted[2 * N + i] - event[i]) + fabs(adjusted[3 * N + i] - recensored));
    everyone[i] = 1;
    unswitched[i] = arm[i] || share[i] == 0;
    switchers += !unswitched[i];
    lost += status[i] && recensored;
  }
  CHECK(worst < 1e-12);
  CHECK(array(fit, "switchers")[2] == switchers && array(fit, "switchers")[6] == lost);
  CHECK(array(fit, "test_based")[0] < -log(2) && -log(2) < array(fit, "test_based")[1]);

  const double *ratio = array(fit, "observed_ratio");
  CHECK(fabs(cox_score(time, event, everyone, ratio[0])) < 1e-6);
  CHECK(fabs(ratio[0] / ratio[1] - array(fit, "log_rank")[0]) < 1e-12);
  CHECK(fabs(cox_score(times, status, unswitched, array(fit, "exclude_control_switchers.coefficients")[0])) < 1e-6);
  CHECK(strcmp(ivsurv_result_text(fit, "as_treated.warning_code", 0), "switch_time_assumed") == 0);

  const double *curves = array(fit, "adjusted_curves");
  CHECK(fabs(curves[1] - control_survival(times, status, new_time)) < 1e-12);
  CHECK(fabs(curves[2] - control_survival(time, event, new_time)) < 1e-12);
  CHECK(array(fit, "adjusted_curves_lower")[2] < curves[2] && curves[2] < array(fit, "adjusted_curves_upper")[2]);

  /* The second row of the sensitivity analysis is a fit with that modifier, and with no re-censoring. */
  const ivsurv_column modified[] = {columns[0], columns[1], columns[2], columns[3], {"modifier", NULL, modifier, N}};
  CHECK(ivsurv_fit("ivaft", modified, 5, NULL, NULL, &other, &error) == IVSURV_BAD_ARGUMENT);
  CHECK(ivsurv_fit("ivaft", modified, 5, "{\"recensor\":false,\"max_psi\":3}", NULL, &other, &error) == IVSURV_OK);
  CHECK(array(fit, "modifier_sensitivity")[2 * 2 + 1] == array(other, "observed_ratio")[0]);
  CHECK(array(fit, "modifier_sensitivity")[4 * 2 + 1] == array(other, "coefficients")[0]);
  ivsurv_result_free(other);

  /* A covariate has no coefficient. A kept model gives medians, which need no times. */
  const ivsurv_column with_age[] = {columns[0], columns[1], columns[2], columns[3], columns[4], {"covariate", "age", age, N}};
  ivsurv_model *model;
  int64_t rows, cols;
  CHECK(ivsurv_model_fit("ivaft", with_age, 6, NULL, NULL, &model, &other, &error) == IVSURV_OK);
  CHECK(ivsurv_result_array(other, "coefficients", &rows, NULL)[0] != psi && rows == 1);
  ivsurv_result_free(other);
  CHECK(ivsurv_model_query(model, NULL, 0, "{\"output\":[\"adjusted_curves\"],\"curve\":\"median\",\"variance\":\"none\"}",
                           NULL, &other, &error) == IVSURV_OK);
  const double median = ivsurv_result_array(other, "adjusted_curves", &rows, &cols)[1];
  CHECK(rows == 1 && cols == 5);
  CHECK(control_survival(times, status, median - 1e-9) > 0.5 - 1e-9 && control_survival(times, status, median) < 0.5 + 1e-9);
  ivsurv_result_free(other);
  ivsurv_model_free(model);
  ivsurv_result_free(fit);
  return report();
}
