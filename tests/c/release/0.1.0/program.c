/* A program written against release 0.1.0, which uses every function, role, option and
 * output. It never changes. With no argument it prints its results; results.txt is what
 * it printed then. Given that file, it checks that every line still holds. */
#include <ivsurv.h>
#include <math.h>
#include <stdio.h>
#include <string.h>

enum { N = 600 };
static double time_[N], status[N], cause[N], entry[N], w[N], sign[N], g[N], site[N], id[N], offset[N], d[N], dx[N],
    dose[N], z[N], zx[N], z2[N], x[N], half[N], pair_d[N], pair_z[N], from[N], to[N], doses[2 * N];
static const double two[] = {0, 1}, when[] = {0.4, 0.9}, draws[] = {0.1, -0.2, 0.4}, none[] = {0, 0, 0};

static double uniform(void) {
  static uint64_t state = 1;
  state = state * 6364136223846793005u + 1442695040888963407u;
  return ((double)(state >> 11) + 0.5) / 9007199254740992.0;
}

static void simulate(void) {
  for (int i = 0; i < N; i++) {
    const double u = uniform();
    z[i] = uniform() < 0.5, z2[i] = uniform(), x[i] = 2 * uniform() - 1, g[i] = uniform() < 0.4;
    d[i] = 1.2 * z[i] + 0.5 * z2[i] + u + uniform() > 1.85;
    dose[i] = z[i] + 2 * z2[i] + u;
    const double failure = -log(uniform()) / (0.8 + 0.3 * x[i] + u - 0.3 * d[i]), censoring = 3 * uniform();
    time_[i] = ceil(100 * fmin(failure, censoring)) / 100, status[i] = failure < censoring;
    cause[i] = status[i] * (1 + (uniform() < 0.3));
    entry[i] = time_[i] * (uniform() - 0.5), w[i] = 0.5 + uniform(), sign[i] = i % 10 ? w[i] : -0.4;
    site[i] = i / 6, id[i] = i / 2, offset[i] = z2[i] / 5, dx[i] = d[i] * x[i], zx[i] = z[i] * x[i];
    half[i] = 0.5, pair_d[i] = d[i - i % 2], pair_z[i] = z[i - i % 2], doses[N + i] = 1;
    from[i] = i % 2 ? to[i - 1] : 0, to[i] = from[i] + time_[i];
  }
  time_[7] += 1e-12; /* a near tie */
}

#define C(role, values) {role, #values, values, sizeof values / sizeof *values}
#define PLAIN C("time", time_), C("status", status), C("covariate", d), C("covariate", x)
#define TRIAL C("time", time_), C("treatment", d), C("covariate", x), C("instrument", z)
#define IV TRIAL, C("status", status)
#define DOSE C("time", time_), C("status", status), C("treatment", dose), C("instrument", z), C("instrument", z2)
#define NEW C("new", two), C("new", when), C("new_time", when)
#define CURVES C("new", doses), C("new_time", when)

static const struct {
  const char *fitter, *options; /* with ' for " */
  ivsurv_column columns[14];
} calls[] = {
    {"wcoxph", "", {PLAIN}},
    {"wcoxph", "{'output':['residuals','score','schoenfeld','influence','constancy'],'nocenter':[],'threads':1}",
     {PLAIN, C("entry", entry), C("weights", w), C("strata", g), C("cluster", site), C("offset", offset)}},
    {"wcoxph", "{'max_iter':0,'init':[0.1,0],'ties':'breslow','timefix':false,'output':['robust_score']}", {PLAIN}},
    {"wcoxph", "{'variance':'model','tolerance':1e-11,'alias_tolerance':1e-10,'infinite_tolerance':1e-4}", {PLAIN}},
    {"wcoxph", "{'signed':'skip','margin':3}", {PLAIN, C("weights", sign)}},
    {"wcoxph", "{'signed':'floor','nu':0.001,'variance':'none'}", {PLAIN, C("weights", sign)}},
    {"wcoxph", "{'output':['cumhaz']}",
     {PLAIN, NEW, C("strata", g), C("offset", offset), C("new_strata", two), C("new_offset", when)}},
    {"wcoxph", "{'hazard':'subdistribution','projection':'linear','degree':2,'penalty':1,'tau':null}", {PLAIN}},
    {"ivcox", "{'output':['influence','weights','compliance','curves','constancy'],'seed':5}", {IV, CURVES}},
    {"ivcox", "{'method':'kappa_vtr','projection':'linear','truncate':[0.05,0.9]}", {IV, C("strata", g)}},
    {"ivcox", "{'method':'kappa_v','projection':'series','degree':2,'penalty':0.5}", {IV, C("weights", w)}},
    {"ivcox", "{'method':'kappa','output':['profile'],'candidates':[-1,0]}", {IV, C("interaction", dx)}},
    {"ivcox", "{'cause':2,'hazard':'cause_specific'}", {TRIAL, C("status", cause), C("propensity", half)}},
    {"ivcox", "{}", {IV, C("entry", entry)}},
    {"ivcox", "{'output':['influence']}",
     {C("entry", from), C("time", to), C("status", status), C("treatment", pair_d), C("instrument", pair_z), C("id", id)}},
    {"ivcox", "{'method':'wang','output':['weights','cumhaz']}", {IV, NEW}},
    {"ivcox", "{'method':'marginal','variance':'model','output':['anderson_rubin','compliance'],'level':0.9}", {IV}},
    {"ivcox", "{'method':'marginal','adjust':'regression'}", {IV, C("interaction", dx), C("instrument", zx)}},
    {"ivcox", "{'method':'marginal','adjust':'instrument_ipw','output':['profile'],'candidates':[0]}", {IV}},
    {"ivcox", "{'method':'marginal','adjust':'treatment_ipw','output':['weights']}", {IV}},
    {"ivcox", "{'method':'marginal','combine':'first_stage','output':['anderson_rubin']}", {DOSE}},
    {"ivcox", "{'method':'marginal','combine':'pooled','output':['influence']}", {DOSE}},
    {"ivcox", "{'method':'2sps','family':'gaussian','truncate':[0,1],'output':['anderson_rubin']}", {DOSE}},
    {"ivcox", "{'method':'2sri','family':'binomial','curve':'cumhaz','output':['curves']}", {IV, CURVES}},
    {"ivcox", "{'variance':'bootstrap','replicates':8,'first_replicate':3,'seed':7,'output':['curves']}", {IV, CURVES}},
    {"ivcox", "{'variance':'bootstrap','spread':'mad'}",
     {IV, C("replicate", draws), C("replicate", draws), C("replicate", none)}},
    {"addhaz", "{'tau':2,'ties':'breslow','output':['cumhaz','influence','constancy']}", {PLAIN, NEW}},
    {"addhaz", "{'tau':1,'variance':'model','output':['cumulative']}",
     {PLAIN, C("varying_covariate", z2), C("new_time", when)}},
    {"ivaddhaz", "{'cause':1,'output':['anderson_rubin','profile','curves'],'candidates':[0]}",
     {TRIAL, C("status", cause), C("censoring_strata", g), CURVES}},
    {"ivaddhaz", "{'cause':1,'hazard':'subdistribution','replicates':5}",
     {TRIAL, C("status", cause), C("censoring_covariate", z2)}},
    {"ivaddhaz", "{'method':'2sri','cause':2,'hazard':'cause_specific'}", {TRIAL, C("status", cause), C("strata", g)}},
    {"ivaddhaz", "{'method':'2sps','variance':'model'}", {DOSE}},
    {"ivaddhaz", "{'tau':1,'output':['cumulative']}",
     {C("time", time_), C("status", status), C("varying_treatment", d), C("instrument", z), C("new_time", when)}},
    {"ivcox", "{'metod':1}", {IV}},
    {"ivcox", "{'method':'kappa'}", {DOSE}},
    {"ivcox", "{'variance':'model'}", {IV}},
    {"ivcox", "{'replicates':2000000}", {IV}},
};
enum { CALLS = sizeof calls / sizeof *calls };

static ivsurv_result *results[CALLS];
static ivsurv_status statuses[CALLS];

static void fit(int k) {
  char options[256];
  int64_t count = 0;
  ivsurv_control control = IVSURV_CONTROL_INIT;
  ivsurv_error error;
  snprintf(options, sizeof options, "%s", calls[k].options);
  for (char *quote; (quote = strchr(options, '\'')) != NULL;) *quote = '"';
  while (calls[k].columns[count].role) count++;
  statuses[k] = ivsurv_fit(calls[k].fitter, calls[k].columns, count, options, &control, &results[k], &error);
}

/* An array's shape, how many of its values are not finite, and two sums of the rest. */
static void digest(int k, const char *name, double numbers[5]) {
  int64_t rows, cols;
  const double *values = ivsurv_result_array(results[k], name, &rows, &cols);
  numbers[0] = values ? (double)rows : -1, numbers[1] = (double)cols, numbers[2] = numbers[3] = numbers[4] = 0;
  for (int64_t i = 0; i < rows * cols; i++) {
    numbers[2] += !isfinite(values[i]);
    numbers[3] += isfinite(values[i]) ? fabs(values[i]) : 0;
    numbers[4] += isfinite(values[i]) ? values[i] * cos((double)i) : 0;
  }
}

static void print(int k) {
  const char *texts[] = {"terms", "varying", "treatments", "binary", "method", "variance", "warning_kind"}, *name;
  double numbers[5];
  printf("%d status is %d\n", k, (int)statuses[k]);
  for (int a = 0; (name = ivsurv_result_name(results[k], a)) != NULL; a++) {
    digest(k, name, numbers);
    printf("%d array %s %g %g %g %.10g %.10g\n", k, name, numbers[0], numbers[1], numbers[2], numbers[3], numbers[4]);
  }
  for (size_t t = 0; t < sizeof texts / sizeof *texts; t++) {
    for (int i = 0; (name = ivsurv_result_text(results[k], texts[t], i)) != NULL; i++) {
      if (*name) printf("%d text %s %d %s\n", k, texts[t], i, name);
    }
  }
}

static int holds(const char *line) {
  int k, number;
  char name[64], text[64];
  double then[5], now[5];
  if (sscanf(line, "%d status is %d", &k, &number) == 2) return (int)statuses[k] == number;
  if (sscanf(line, "%d text %63s %d %63s", &k, name, &number, text) == 4) {
    const char *found = ivsurv_result_text(results[k], name, number);
    /* New warnings may come between the old. */
    while (found && strcmp(found, text) != 0 && strcmp(name, "warning_kind") == 0) {
      found = ivsurv_result_text(results[k], name, ++number);
    }
    return found && strcmp(found, text) == 0;
  }
  if (sscanf(line, "%d array %63s %lf %lf %lf %lf %lf", &k, name, then, then + 1, then + 2, then + 3, then + 4) != 7) {
    return 0;
  }
  digest(k, name, now);
  /* Rounding decides how many steps polish a root. */
  const double slack = strcmp(name, "iterations") == 0 ? INFINITY : 1e-7 * then[3] + 1e-12;
  return !memcmp(now, then, 3 * sizeof *now) && fabs(now[3] - then[3]) <= slack && fabs(now[4] - then[4]) <= slack;
}

int main(int argc, char **argv) {
  int passed = 0, failed = !*ivsurv_version();
  char line[256];
  FILE *record = argc > 1 ? fopen(argv[1], "r") : NULL;
  simulate();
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
