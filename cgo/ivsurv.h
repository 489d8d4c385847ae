/* libivsurv: causal effects on time-to-event outcomes from an instrumental variable.
 *
 * One function, ivsurv_fit, takes named columns and JSON options, and returns
 * named arrays. It keeps no state between calls and may be called from many
 * threads at once. docs/c-api.md has a complete program, and what a host must
 * know about fork and signals; docs/methods.md defines the statistics.
 */
#ifndef IVSURV_H
#define IVSURV_H

#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

#define IVSURV_VERSION "0.2.0"

/* The version of the library that is loaded. */
const char *ivsurv_version(void);

/* A column of data. It is read in place during the call, and never changed or
 * kept. Every value must be finite: remove rows with missing values first.
 *
 * role                 meaning
 * -------------------  ---------------------------------------------------------
 * time, status         Required. Status is 0 (censored) or 1 (event); with the
 *                      option "cause", any other whole number is a competing event.
 * entry                The start of a row's interval (entry, time].
 * weights              Case weights. Only wcoxph takes negative ones.
 * strata, cluster, id  Any numbers, as labels. A subject's rows share an id.
 * offset               Cox models: added to the linear predictor.
 * covariate *          A term of the hazard model.
 * factor *             Covariates, as codes from 1. It stands for the indicators of all its
 *                      levels but the first, unless "contrast" columns follow it at once:
 *                      each is then one covariate, and has a value for each level.
 * treatment *          A term that is confounded. 0 or 1 where it must be binary.
 * interaction *        A term that involves a treatment.
 * varying_covariate *  Additive models: a term whose effect varies in time.
 * varying_treatment *  Likewise.
 * instrument *         0 or 1 where it must be binary.
 * interaction_instrument *  One that is there for an interaction's sake, as z:x is
 *                      for d:x. The kappa methods ignore it.
 * propensity           P(instrument = 1), if known: one value, or one for each row.
 * censor_time          ivaft: the administrative end of follow-up; one value, or one for each row.
 * propensity_covariate *  Joins the covariates in the stages that make weights.
 * censoring_strata     Groups with their own Kaplan-Meier curve of censoring: for a
 *                      subdistribution hazard, or for the weights of kappa and wang.
 * censoring_covariate *  Subdistribution hazards: a Cox model for censoring.
 * solution             The array of that name from the same fit, to spare it the iterations.
 *                      Any other is passed over.
 * new *, new_time, new_strata, new_offset, new_entry, covariance, transform, replicate *
 *                      See below. A new_factor, with its contrasts, stands for "new" columns.
 *
 * Roles marked * may repeat. Coefficients follow the order of the terms, and the text "terms"
 * names them: a varying term has none; "wang", "g" and the ipw adjustments have the
 * treatment's alone; and "2sri" adds one for each first stage's residual.
 */
typedef struct {
  const char *role;
  const char *name; /* UTF-8, for messages; may be NULL */
  const double *values;
  int64_t length;
} ivsurv_column;

/* Lets another thread watch and stop a call. Start from IVSURV_CONTROL_INIT. */
typedef struct {
  size_t size;             /* sizeof(ivsurv_control), so that it can grow */
  volatile int32_t cancel; /* set it to 1, and the call returns IVSURV_CANCELLED */
  volatile int32_t done;   /* replicates, or other steps, finished, */
  volatile int32_t total;  /* out of so many */
} ivsurv_control;

#define IVSURV_CONTROL_INIT {sizeof(ivsurv_control), 0, 0, 0}

typedef enum {
  IVSURV_OK = 0,
  IVSURV_BAD_ARGUMENT = 1,   /* "argument": a misshapen call or a wrong option */
  IVSURV_BAD_DATA = 2,       /* "data": columns that the model cannot take */
  IVSURV_UNSUPPORTED = 3,    /* "unsupported": no valid method for this combination */
  IVSURV_NO_CONVERGENCE = 4, /* "convergence" */
  IVSURV_OVER_LIMIT = 5,     /* "limit": see below */
  IVSURV_NO_MEMORY = 6,      /* "memory" */
  IVSURV_CANCELLED = 7,      /* "cancelled" */
  IVSURV_INTERNAL = 8        /* "internal": a fault of the library, which stays usable */
} ivsurv_status;

/* Why a call failed. Both strings are empty after a success. */
typedef struct {
  char kind[32];      /* the quoted word beside the status */
  char message[1024]; /* UTF-8 */
} ivsurv_error;

/* Limits: 1,000,000 replicates; 1,024 threads; and these. */
#define IVSURV_MAX_ROWS 500000000 /* in any one column */
#define IVSURV_MAX_VARIABLES 5000 /* terms, instruments and the weights' covariates, together */
#define IVSURV_MAX_COLUMNS 20000
#define IVSURV_MAX_OPTIONS_BYTES 1048576

typedef struct ivsurv_result ivsurv_result;

/* Fits a model. The fitter is "wcoxph", "ivcox", "addhaz", "ivaddhaz" or "ivaft".
 * Options, control and error may be NULL. On success *result must be given to
 * ivsurv_result_free; on failure it is NULL.
 *
 * OPTIONS are a JSON object, in which an unknown key, a key with two values and a
 * null in a list are errors. The first value shown is the default.
 *
 * method      ivcox: "kappa_vtr" ("kappa" if subjects have several rows), "kappa_v",
 *             "kappa", "marginal", "wang", "2sps", "2sri", "g". ivaddhaz: "2sps", "2sri", "g".
 *             ivaft: "rpsft", whose treatment is the share of a row's time on it.
 * variance    "analytic", "bootstrap", "jackknife", "model", "none". With a Cox model
 *             for censoring, the default is "bootstrap".
 * cause       0, or the status that is the event among competing ones.
 * timefix     true: merge times that differ only by rounding.
 * threads     0, for one on each core that the process is given. Results do not depend on it.
 * max_threads 0, or an upper bound on that default, for a worker that shares its cores with
 *             others. It never raises the number, and does not apply if "threads" is given.
 * output      [], or a list of the outputs below.
 * checks      true: run the checks below. flexible, [], lists terms, from 0, to leave
 *             out of the check of curvature.
 * estimate    true. False fits nothing, for "compare" or an output that needs no fit.
 * compare     [], or a list of "as_treated", "itt" and methods to run on the same sorted
 *             rows. Each passes over the options that it does not take. Its results are
 *             named as in "itt.coefficients", with the texts "itt.compared" (the terms of
 *             interest) and, if it failed, "itt.error".
 *
 * Cox models:
 * ties        "efron", "breslow".
 * signed      "skip", "floor": the rule for negative weights. The first has a margin,
 *             2, which grows if there is no root; the second a floor, nu, 1e-4.
 * max_iter 50, tolerance 1e-9, alias_tolerance 1.8e-12, infinite_tolerance 3.2e-5.
 * init        wcoxph: the coefficients to start from.
 * nocenter    wcoxph: [-1, 0, 1]. A column of these values alone has 0 in "means".
 *
 * Additive models:
 * hazard      "subdistribution", "cause_specific". A Cox model has only the second.
 * tau         The end of follow-up, if earlier than the last time.
 *
 * G-estimation:
 * centre      ivaddhaz: true. margin, 2, says when it stops; "horizon" says where.
 * at          ivcox: the time at which survival is compared; 0 for the events' 90th percentile.
 *
 * First stages:
 * projection  kappa_v, kappa_vtr: "quadratic", "linear", "series". degree, 3, is the last one's.
 * penalty     0: the projection's ridge penalty.
 * truncate    kappa_vtr: [0.01, 0.99].
 * adjust      marginal: "regression", "instrument_ipw", "treatment_ipw".
 * combine     marginal: "first_stage", "pooled".
 * first_stage marginal, linear 2sps: "ordinary", "leave_one_out".
 * family      2sps, 2sri: "gaussian", "binomial".
 *
 * Resampling:
 * replicates 200, seed 0, spread "sd" or "mad".
 * first_replicate  0. A replicate depends on the seed and its number alone, so
 *             machines can each draw a range. To finish, pass their "bootstrap"
 *             and "redrawn" columns, stacked, with the role "replicate".
 *
 * ARRAYS that a fit returns, with p coefficients:
 *
 * coefficients  p. NaN if aliased; all NaN if there is no estimate.
 * variance      p x p, with zeros for aliased coefficients.
 * converged, rows, subjects, clusters, events, horizon, wald_test    One number each.
 * iterations, skipped, margin    Cox models: the events skipped, and the margin used.
 * loglik, score_test, model_variance    wcoxph. Loglik is at init and at the end.
 * strength      A row for each treatment: the instruments' F, classical and
 *               clustered, and its two degrees of freedom.
 * effective_strength    Likewise: the effective F, its critical value, and the conditional F.
 * shares        Compliers, always-takers and never-takers, where a propensity is used.
 * reversed      With shares: 1 if it is the instrument's 0 that encourages treatment.
 * weight_summary    Where the method has weights: their least and greatest, the shares
 *               clipped and negative, and the effective number of subjects.
 * solution      IV fits that iterate: see the role. Its layout may change.
 * roots         marginal: the treatment's coefficient at each root, if several.
 * quartiles     ivcox's "g": the event times' quartiles, and the coefficient from each.
 * test_based    ivaft: the 95% interval, and the log-rank statistic of no effect with its p-value.
 * derived       ivaft: the log hazard ratio had nobody switched; with resampling, its standard
 *               error and 95% limits. Its replicates are a last column of the coefficient's.
 * steps         With varying terms, or ivaddhaz's "g": event times, then each cumulative coefficient.
 * bootstrap, redrawn    replicates x p; and how often each was drawn again.
 * jackknife, df    clusters x p; and the degrees of freedom for t.
 *
 * CHECKS, with the kind of their warning. Each array is there where it applies.
 *
 * cross_check      "cross_check": plain kappa's coefficient of the treatment, the fit's
 *                  less that, and this in standard errors.
 * complier_events  "few_events": the effective number, untreated and treated.
 * censoring_check  "censoring": the log-rank statistic, its p-value, and the excess share censored.
 * cluster_check    "few_clusters": their number, and 1 with the jackknife.
 * strata_check     "small_strata": their number, and the share of events that unprojected weights skip.
 * drift            "drift": for each of the text "drift_terms", the first stage's slope among
 *                  survivors over that at the start, its p-value, and the bias that follows.
 * curvature        "curvature": for each of the texts "curvature_terms" and
 *                  "curvature_responses", a chi-squared, its df, its p-value and the curve's size.
 *
 * TEXTS: "terms" (one for each coefficient), "varying", "treatments" (the rows of
 * "strength"), "binary" (treatments and instruments that are), "method",
 * "variance", "kernels", "effect" and "estimand" (which together say what is estimated),
 * "hazard", "plot" (the result that shows it best, if not its curves),
 * "population" ("compliers", "treated", "everyone" or "observed"), "comparable" (what "compare" takes),
 * and "warning" with "warning_kind". Always read the warnings.
 *
 * OUTPUTS, each an array of its own name unless others are listed. Those by row
 * are in the order of the input.
 *
 * influence       rows x p: w times the derivative of the coefficients in w.
 * weights         rows: the kappa, Wang or inverse probability weights.
 * compliance      "propensity" and "kappa" by row, and "shares".
 * arms            2 x 7, for a binary treatment and instrument: each arm's subjects, share
 *                 treated, and the propensity's extremes and quartiles. Also "shares".
 * balance         For each instrument and then treatment, split above its "balance_cuts",
 *                 a row for each of the text "balance_terms": the two means, their
 *                 standardised difference and its z. Also "complier_means", if defined.
 *                 These three need no estimate.
 * inequalities    For a binary trial from time 0, if it is one: the statistic and its p-value.
 * complier_curves As curves, for the untreated and treated compliers with no hazard model, so it
 *                 takes no "new" column. Its curve may be "cif" too, and not "cumhaz".
 * bounds          For each "new_time": the lower and upper bounds on the effect on everyone's
 *                 survival, the limits at the option level, and the bounds' standard errors.
 *                 These three need no estimate either.
 * overidentification    With several instruments and a test to invert: J, its df and p-value.
 * sensitivity     For each of the option direct (by default, a grid) as the instrument's own
 *                 effect: that, the treatment's coefficient and its standard error. "tipping" has
 *                 those at which the coefficient, its lower limit and its upper limit are 0.
 * anderson_rubin  pieces x 2: the confidence set at the option level, 0.95.
 * interval        ivaft: the test-based interval at that level.
 * counterfactual  ivaft: "untreated" and "unswitched", each with an arm, a time and its survival.
 * profile         For each of the option candidates: the treatment's estimating
 *                 function, and an objective.
 * constancy       p x 2: the supremum statistic and its p-value, from so many
 *                 replicates. Also "constancy_times", "constancy_observed" (times x p)
 *                 and "constancy_examples" (up to 50 null paths for each coefficient).
 *                 ivaddhaz's "g" has a second row, the test of no effect.
 * cumhaz          With "cumhaz_se": the cumulative hazard H of new subjects; their
 *                 survival is exp(-H). Give a "new" column for each term, in order,
 *                 with "new_time", and "new_strata" or "new_offset" if the model has
 *                 them. NaN past the horizon.
 * curves          With "curves_se": at each "new_time", the population's mean of the
 *                 option curve ("survival", "cumhaz", "rmst") at each of K doses, then the
 *                 K - 1 differences from the first. With the option band true, "curves_band" has
 *                 how many standard errors hold each whole curve at the option level. Give a "new"
 *                 column for each treatment and interaction: all rows at the first dose, then all
 *                 at the second, and so on.
 * cumulative      With "cumulative_se": each varying coefficient up to each "new_time".
 * residuals       wcoxph: "martingale" and "linear_predictor" by row, its "means",
 *                 and "merged", with a row for each near tie that was moved: its row
 *                 from 0, 1 for an entry or 0 for an exit, and the new time.
 * expected        wcoxph, with "expected_se": as cumhaz, but from "new_entry" if given,
 *                 level past the horizon, and with coxph's standard error. With no
 *                 "new_time", it is for the rows themselves. The coefficients' variance
 *                 is the fit's, or the p x p values of a column "covariance".
 * survfit         wcoxph: a life table, whose columns are the curve's number from 1, the
 *                 time, and the weight at risk, failing and censored. "survfit_curves"
 *                 has each curve's stratum and its number of rows. "survfit_cumhaz" and
 *                 "survfit_se" are as in expected, for the "new" subjects: a column each,
 *                 over all strata, or with "new_strata" one column and a curve each.
 * score, schoenfeld    wcoxph: rows x p, unweighted. Schoenfeld is NaN without an event.
 * event_residuals wcoxph: Schoenfeld's for the events alone, by stratum and time, with the
 *                 row from 0 and the time of each in "event_rows". All three are multiplied
 *                 by the p x p values of a column "transform", if there is one.
 * concordance     wcoxph: the weight of the pairs that are concordant, discordant, and tied
 *                 in predictor, time and both; then Harrell's C and its standard error.
 * robust_score    wcoxph with max_iter 0: the robust score statistic for init.
 */
ivsurv_status ivsurv_fit(const char *fitter, const ivsurv_column *columns, int64_t n_columns,
                         const char *options, ivsurv_control *control, ivsurv_result **result,
                         ivsurv_error *error);

/* Returns an array, stored by columns, or NULL if there is none of that name.
 * Rows and cols may be NULL. Like every pointer below, it lasts as long as the result. */
const double *ivsurv_result_array(const ivsurv_result *result, const char *name, int64_t *rows,
                                  int64_t *cols);

/* Returns the name of array number index, from 0, or NULL past the last. */
const char *ivsurv_result_name(const ivsurv_result *result, int64_t index);

/* Returns text number index of that name, from 0, or NULL past the last. */
const char *ivsurv_result_text(const ivsurv_result *result, const char *name, int64_t index);

/* Returns the name of list of texts number index, from 0, or NULL past the last. */
const char *ivsurv_result_text_name(const ivsurv_result *result, int64_t index);

/* Frees a result. NULL is allowed. */
void ivsurv_result_free(ivsurv_result *result);

#ifdef __cplusplus
}
#endif

#endif
