/* A program written against release 0.2.0, which uses every role, option, output and text that it
 * added to 0.1.0. It never changes. With no argument it prints its results; results.txt is what it
 * printed then. Given that file, it checks that every line still holds. */
#include <ivsurv.h>
#include <math.h>
#include <stdio.h>
#include <string.h>

enum { N = 600 };
static double time_[N], status[N], cause[N], entry[N], w[N], g[N], level[N], site[N], region[N], offset[N], d[N], dx[N],
    dose[N], z[N], zx[N], z2[N], against[N], x[N], square[N], doses[2 * N];
/* A trial in which controls switch: one row for each patient, and then two. */
static double end[N], died[N], share[N], cutoff[N];
static double from[2 * N], to[2 * N], died_in[2 * N], on[2 * N], arm[2 * N], id[2 * N], cutoffs[2 * N];
static const double two[] = {0, 1}, when[] = {0.4, 0.9}, since[] = {0.1, 0.3}, half[] = {0.5}, last[] = {3},
                    linear[] = {-1, 0, 1}, quadratic[] = {1, -2, 1}, new_level[] = {3, 1}, matrix[] = {0.2, 0.1, 0.1, 0.3};

static double uniform(void) {
  static uint64_t state = 2;
  state = state * 6364136223846793005u + 1442695040888963407u;
  return ((double)(state >> 11) + 0.5) / 9007199254740992.0;
}

static void simulate_cohort(void) {
  for (int i = 0; i < N; i++) {
    const double u = uniform();
    z[i] = uniform() < 0.5, z2[i] = uniform(), x[i] = 2 * uniform() - 1, g[i] = uniform() < 0.4;
    d[i] = 1.2 * z[i] + 0.5 * z2[i] + u + uniform() > 1.85;
    dose[i] = z[i] + 2 * z2[i] + u;
    const double failure = -log(uniform()) / (0.8 + 0.3 * x[i] + u - 0.3 * d[i]), censoring = 3 * uniform();
    time_[i] = ceil(100 * fmin(failure, censoring)) / 100, status[i] = failure < censoring;
    cause[i] = status[i] * (1 + (uniform() < 0.3));
    entry[i] = time_[i] * (uniform() - 0.5), w[i] = 0.5 + uniform(), level[i] = 1 + i % 3;
    site[i] = i / 10, region[i] = i / 30, offset[i] = z2[i] / 5, dx[i] = d[i] * x[i], zx[i] = z[i] * x[i];
    against[i] = 1 - z[i], square[i] = x[i] * x[i], doses[N + i] = 1;
  }
}

static void simulate_switching(void) {
  for (int i = 0; i < N; i++) {
    const double untreated = -log(uniform()), progression = untreated * uniform();
    const double start = z[i] ? 0 : uniform() < 0.4 ? progression : INFINITY;
    const double death = start < untreated ? start + 1.4 * (untreated - start) : untreated;
    cutoff[i] = 2 + uniform(), end[i] = fmin(death, cutoff[i]), died[i] = death < cutoff[i];
    share[i] = fmax(end[i] - start, 0) / end[i];
    const double split = 0 < start && start < end[i] ? start : end[i] / 2;
    for (int row = 2 * i; row < 2 * i + 2; row++) {
      from[row] = row % 2 ? split : 0, to[row] = row % 2 ? end[i] : split, died_in[row] = row % 2 && died[i];
      on[row] = from[row] >= start, arm[row] = z[i], id[row] = i, cutoffs[row] = cutoff[i];
    }
  }
}

#define C(role, values) {role, #values, values, sizeof values / sizeof *values}
#define OUTCOME C("time", time_), C("status", status)
#define PLAIN OUTCOME, C("covariate", d), C("covariate", x)
#define TRIAL C("time", time_), C("treatment", d), C("covariate", x), C("instrument", z)
#define IV TRIAL, C("status", status)
#define DOSE OUTCOME, C("treatment", dose), C("instrument", z), C("instrument", z2)
#define CONTRASTS C("contrast", linear), C("contrast", quadratic)
#define NEW C("new", two), C("new", when)
#define TIMES C("new_time", when)
#define CURVES C("new", doses), TIMES
#define SHARES C("time", end), C("status", died), C("treatment", share), C("instrument", z)
#define ROWS C("entry", from), C("time", to), C("status", died_in), C("treatment", on), C("instrument", arm), C("id", id)
/* This column is filled in with the array "solution" of the call before. */
#define SOLUTION {"solution", "solution", NULL, 0}

static const struct {
  const char *fitter, *options; /* with ' for " */
  ivsurv_column columns[14];
} calls[] = {
    /* Factors, and what follows a Cox fit. */
    {"wcoxph", "{'output':['residuals']}", {PLAIN, C("factor", level)}},
    {"wcoxph", "{'output':['cumhaz']}",
     {PLAIN, C("factor", level), CONTRASTS, NEW, C("new_factor", new_level), CONTRASTS, TIMES}},
    {"wcoxph", "{'output':['expected','concordance','event_residuals']}", {PLAIN, C("weights", w), C("strata", g)}},
    {"wcoxph", "{'output':['expected']}",
     {PLAIN, C("entry", entry), NEW, C("new_entry", since), TIMES, C("covariance", matrix)}},
    {"wcoxph", "{'output':['survfit']}", {PLAIN, C("strata", g), NEW}},
    {"wcoxph", "{'output':['survfit'],'ties':'breslow'}",
     {PLAIN, C("strata", g), C("offset", offset), NEW, C("new_strata", two), C("new_offset", when)}},
    {"wcoxph", "{'output':['score','schoenfeld','event_residuals','concordance']}",
     {PLAIN, C("cluster", site), C("transform", matrix)}},

    /* The checks, and the cures for what they find. */
    {"ivcox", "{'checks':true,'output':['arms','balance','inequalities']}", {IV, C("factor", level)}},
    {"ivcox", "{'output':['influence']}", {IV, C("factor", level), SOLUTION}},
    {"ivcox", "{'checks':false}", {IV, C("solution", when)}},
    {"ivcox", "{'method':'kappa','flexible':[1]}", {IV, C("propensity_covariate", square), C("covariate", z2)}},
    {"ivcox", "{'method':'kappa','output':['weights']}", {IV, C("censoring_strata", z), C("propensity", half)}},
    {"ivcox", "{'method':'wang'}", {IV, C("censoring_strata", z)}},
    {"ivcox", "{'method':'kappa'}", {IV, C("interaction", dx), C("interaction_instrument", zx), C("strata", g)}},
    {"ivcox", "{'method':'marginal'}", {IV, C("interaction", dx), C("interaction_instrument", zx)}},
    {"ivcox", "{'method':'wang'}", {OUTCOME, C("treatment", d), C("instrument", against)}},
    {"ivcox", "{'method':'marginal','first_stage':'leave_one_out'}", {DOSE}},
    {"ivcox", "{'method':'marginal','first_stage':'ordinary','output':['overidentification']}", {DOSE}},
    {"ivaddhaz", "{'tau':1.5,'output':['overidentification']}", {DOSE}},
    {"ivcox", "{'variance':'jackknife','output':['curves']}", {IV, C("cluster", site), CURVES}},
    {"addhaz", "{}", {PLAIN, C("cluster", region)}},
    {"addhaz", "{'variance':'jackknife'}", {PLAIN, C("cluster", region)}},

    /* Curves, bounds, sensitivity and comparisons. */
    {"ivcox", "{'curve':'rmst','output':['curves']}", {IV, CURVES}},
    {"ivcox", "{'band':true,'level':0.9,'seed':3,'output':['curves']}", {IV, CURVES}},
    {"ivcox", "{'estimate':false,'band':true,'output':['complier_curves','bounds']}", {IV, TIMES}},
    {"ivcox", "{'estimate':false,'curve':'rmst','output':['complier_curves']}", {IV, C("weights", w), TIMES}},
    {"ivcox", "{'estimate':false,'cause':1,'curve':'cif','output':['complier_curves']}",
     {TRIAL, C("status", cause), TIMES}},
    {"ivcox", "{'method':'kappa','direct':[-0.1,0,0.1],'output':['sensitivity']}", {IV}},
    {"ivaddhaz", "{'tau':1.5,'level':0.9,'output':['sensitivity']}", {IV}},
    {"ivcox", "{'estimate':false,'compare':['as_treated','itt','kappa','2sri']}", {IV}},
    {"ivcox", "{'method':'2sps','compare':['itt','wang']}", {DOSE}},

    /* G-estimation. */
    {"ivcox", "{'method':'g','output':['influence']}", {IV}},
    {"ivcox", "{'method':'g','at':0.8}", {IV}},
    {"ivaddhaz", "{'method':'g','tau':1,'output':['cumulative','constancy','curves']}", {IV, CURVES}},
    {"ivaddhaz", "{'method':'g','centre':false,'margin':6,'tau':2.5}", {IV, C("weights", w)}},
    {"ivaddhaz", "{'method':'g','tau':1,'output':['influence']}", {ROWS}},
    {"ivaft", "{'output':['interval','counterfactual'],'level':0.9}", {ROWS, C("censor_time", cutoffs)}},
    {"ivaft", "{'method':'rpsft','output':['profile'],'candidates':[-0.7,0.2]}",
     {SHARES, C("censor_time", last), C("strata", g)}},
    {"ivaft", "{'variance':'bootstrap','replicates':10,'seed':4}", {SHARES, C("censor_time", cutoff)}},

    /* Refusals. */
    {"ivcox", "{'seed':1,'seed':2}", {IV}},
    {"ivcox", "{'truncate':[0.1,null]}", {IV}},
    {"wcoxph", "{}", {PLAIN, C("contrast", linear)}},
    {"wcoxph", "{}", {PLAIN, C("factor", x)}},
    {"ivaft", "{}", {SHARES}},
};
enum { CALLS = sizeof calls / sizeof *calls };

static ivsurv_result *results[CALLS];
static ivsurv_status statuses[CALLS];

static void fit(int k) {
  char options[256];
  ivsurv_column columns[14];
  int64_t count = 0;
  snprintf(options, sizeof options, "%s", calls[k].options);
  for (char *quote; (quote = strchr(options, '\'')) != NULL;) *quote = '"';
  for (; calls[k].columns[count].role; count++) {
    ivsurv_column *column = &columns[count];
    *column = calls[k].columns[count];
    if (!column->values) column->values = ivsurv_result_array(results[k - 1], "solution", &column->length, NULL);
  }
  statuses[k] = ivsurv_fit(calls[k].fitter, columns, count, options, NULL, &results[k], NULL);
}

/* Whether a result's name is one of these words, with or without a prefix such as "itt.". */
static int is_among(const char *name, const char *words) {
  char word[80];
  snprintf(word, sizeof word, " %s ", strchr(name, '.') ? strchr(name, '.') + 1 : name);
  return strstr(words, word) != NULL;
}

/* These results must be there, but their values and their wording are free to change. */
static const char *const free_arrays = " iterations solution ";
static const char *const free_texts = " effect estimand kernels warning error ";

/* An array's shape, how many of its values are not finite, and two sums of the rest. A later release may
 * add columns at the end, so those past most_cols are left out. */
static void digest(int k, const char *name, double most_cols, double numbers[5]) {
  int64_t rows = -1, cols = 0;
  const double *values = ivsurv_result_array(results[k], name, &rows, &cols);
  cols = (int64_t)fmin((double)cols, most_cols);
  numbers[0] = values ? (double)rows : -1, numbers[1] = (double)cols, numbers[2] = numbers[3] = numbers[4] = 0;
  for (int64_t i = 0; values && i < rows * cols; i++) {
    numbers[2] += !isfinite(values[i]);
    numbers[3] += isfinite(values[i]) ? fabs(values[i]) : 0;
    numbers[4] += isfinite(values[i]) ? values[i] * cos((double)i) : 0;
  }
}

/* What is found by a search holds less closely than the rest. ivaft's statistic is a step function, and
 * its search ends on either side of a step, so what is computed at its estimate holds least closely. */
static double tolerance(int k, const char *name) {
  if (is_among(name, " overidentification ")) return 5e-3;
  if (is_among(name, " tipping sensitivity ")) return 1e-5;
  if (strcmp(calls[k].fitter, "ivaft") != 0) return 1e-7;
  return is_among(name, " coefficients test_based interval profile ") ? 1e-4 : 2e-2;
}

static void print_texts(int k, const char *name) {
  const char *text;
  for (int i = 0; (text = ivsurv_result_text(results[k], name, i)) != NULL; i++) {
    if (*text && !is_among(name, free_texts)) printf("%d text %s %d %s\n", k, name, i, text);
    if (*text && is_among(name, free_texts) && i == 0) printf("%d has %s\n", k, name);
  }
}

static void print(int k) {
  const char *texts[] = {"terms", "varying", "treatments", "binary", "method", "variance", "kernels", "effect",
                         "estimand", "hazard", "plot", "population", "comparable", "warning", "warning_kind",
                         "balance_terms", "drift_terms", "curvature_terms", "curvature_responses", "itt.terms",
                         "itt.compared", "as_treated.compared", "kappa.compared", "wang.error"};
  const char *name;
  double numbers[5];
  printf("%d status is %d\n", k, (int)statuses[k]);
  for (int a = 0; (name = ivsurv_result_name(results[k], a)) != NULL; a++) {
    digest(k, name, INFINITY, numbers);
    if (is_among(name, free_arrays)) {
      printf("%d has %s\n", k, name);
    } else {
      printf("%d array %s %g %g %g %.10g %.10g\n", k, name, numbers[0], numbers[1], numbers[2], numbers[3], numbers[4]);
    }
  }
  for (size_t t = 0; t < sizeof texts / sizeof *texts; t++) print_texts(k, texts[t]);
}

static int holds(const char *line) {
  int k, number;
  char name[64], text[64];
  double then[5], now[5];
  if (sscanf(line, "%d status is %d", &k, &number) == 2) return (int)statuses[k] == number;
  if (sscanf(line, "%d has %63s", &k, name) == 2) {
    return ivsurv_result_array(results[k], name, NULL, NULL) || ivsurv_result_text(results[k], name, 0);
  }
  if (sscanf(line, "%d text %63s %d %63[^\r\n]", &k, name, &number, text) == 4) {
    const char *found = ivsurv_result_text(results[k], name, number);
    /* New warnings and new methods may come between the old. */
    while (found && strcmp(found, text) != 0 && is_among(name, " warning_kind comparable ")) {
      found = ivsurv_result_text(results[k], name, ++number);
    }
    return found && strcmp(found, text) == 0;
  }
  if (sscanf(line, "%d array %63s %lf %lf %lf %lf %lf", &k, name, then, then + 1, then + 2, then + 3, then + 4) != 7) {
    return 0;
  }
  digest(k, name, then[1], now);
  const double slack = tolerance(k, name) * then[3] + 1e-12;
  return !memcmp(now, then, 3 * sizeof *now) && fabs(now[3] - then[3]) <= slack && fabs(now[4] - then[4]) <= slack;
}

int main(int argc, char **argv) {
  int passed = 0, failed = 0;
  char line[256];
  FILE *record = argc > 1 ? fopen(argv[1], "r") : NULL;
  simulate_cohort();
  simulate_switching();
  for (int k = 0; k < CALLS; k++) {
    fit(k);
    if (argc == 1) print(k);
  }
  while (record && fgets(line, sizeof line, record)) {
    const int kept = holds(line);
    if (!kept) fprintf(stderr, "does not hold: %s", line);
    ++*(kept ? &passed : &failed);
  }
  for (int k = 0; k < CALLS; k++) ivsurv_result_free(results[k]);
  if (argc > 1) printf("C: %d passed, %d failed\n", passed, failed);
  return argc > 1 && (failed > 0 || passed == 0);
}
