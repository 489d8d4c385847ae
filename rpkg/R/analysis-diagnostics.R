# iv_diagnostics(), which gathers the evidence on a fit's instruments and weights, and the figures of its checks.

#' Diagnostics of an instrumental variable fit
#'
#' Gathers the evidence on whether a fit can be trusted: how strong its instruments are, how its weights behave,
#' whether the data contradict the instruments' validity, and the figures from the checks that ran with it. Passing a
#' test does not prove an instrument valid.
#'
#' Some tables need a binary treatment and a binary instrument, whose two values are called *arms*. *Compliers* are
#' the subjects who would be treated in one arm and untreated in the other, as the instrument encourages.
#' *Always-takers* are treated, and *never-takers* untreated, in either arm. The *propensity* is the chance that the
#' instrument is 1, given the covariates. The *first stage* is the regression of a treatment on the instruments and
#' covariates. The methods in quotes, and the kappa methods, are described in [ivcox()].
#'
#' @param fit A fit from [ivcox()], [ivaddhaz()] or [ivaft()].
#' @return A list of data frames, of class `iv_diagnostics`. It has those of the following tables that apply to the
#'   fit, and then those in the section Checks.
#'
#' * `strength`: how well the instruments predict each treatment; see the section Instrument strength.
#' * `shares`: the estimated proportions of compliers, always-takers and never-takers.
#' * `compliance`: the number of subjects in each arm, and the proportion of them who are treated.
#' * `overlap`: quantiles of the propensity in each arm. Values near 0 or 1 give large weights.
#' * `weights`: the range of the method's own weights, the proportions of them that were truncated (`clipped`) and
#'   that are `negative`, and the effective number of subjects, (sum of weights)^2 / (sum of squared weights). For
#'   `"balanced"` these are the weights at time 0.
#' * `events`: the number of events, and how many were `skipped`, that is, left out because the positive and negative
#'   weights in their risk sets nearly cancel (see `signed` in [iv_control()]).
#' * `overidentification` and `inequalities`: see the section Tests of validity.
#'
#' @section Instrument strength:
#' * `F` is the partial F statistic of the instruments in a linear first stage, and `F.clustered` is its robust form,
#'   with the fit's clusters. An instrument is weak if either is below 10.
#' * `F.effective` is the effective F statistic of Montiel Olea and Pflueger. If it is above `critical`, the bias from
#'   weak instruments is under a tenth of its worst case.
#' * `F.conditional` is the statistic of Sanderson and Windmeijer, for several treatments. It is small if the
#'   instruments cannot tell the treatments apart, which can happen even when each treatment's `F` is large.
#'
#' The clustered statistics need more than twice as many clusters as instruments. Otherwise they are `NA`, and a
#' `note` says why.
#'
#' @section Tests of validity:
#' `overidentification` is for `"marginal"` and `"2sps"` with several instruments. It tests that all the instruments
#' estimate the same effect. It rejects if an instrument is invalid, but also if the effect differs between people.
#' Like the clustered F statistics, it is `NA` with too few clusters. If an instrument has hardly any events, as a
#' rare genetic variant may, the test uses a model-based variance. A `note` says when either has happened.
#'
#' `inequalities` is for a binary treatment and instrument, with everyone followed from time 0. With a valid
#' instrument, the compliers' cumulative incidence, estimated with no hazard model, can never fall; this tests whether
#' it does. It can detect *defiers*, who do the opposite of what the instrument encourages, and a large direct effect
#' of the instrument on the outcome. It has no power against a modest direct effect on everyone; for that, see
#' [iv_sensitivity()].
#'
#' @section Checks:
#' These checks run with the fit, unless `iv_control(checks = FALSE)` is given. Each has a table of figures and its
#' own class of warning. None warns about a difference that is too small to matter.
#'
#' * `cross.check` (class `ivsurv_cross_check`), for `"kappa_v"` and `"kappa_vtr"`, whose weights rest on an extra
#'   model. It gives the estimate of plain `"kappa"`, which does not, and the fit's difference from it. It warns if
#'   the two differ, or if plain kappa has no estimate. The remedy is `method = "balanced"` or `"kappa"`.
#' * `dropout`, for `"balanced"`. It gives the treatment's coefficient with censoring modelled, and with censoring taken
#'   as common to the arms; see [ivcox()]. The standard errors are given if the variance is analytic. It never warns,
#'   since the data cannot tell which of the two is right.
#' * `complier.events` (class `ivsurv_few_events`), for the kappa methods and `"balanced"`. It gives the effective
#'   numbers of events among untreated and treated compliers, and warns if either is under 10. There is no remedy but
#'   more data.
#' * `censoring` (class `ivsurv_censoring`), for the kappa methods, `"wang"`, and `"balanced"` with common censoring. It
#'   is a log-rank test that censoring is the same in both arms, with the `excess` proportion censored in the encouraged
#'   arm. If they differ, use `method = "balanced"` with its censoring models, or `censoring = ~ strata(z)`, where `z`
#'   is the instrument. The check also runs with any [ivcox()] fit of the subdistribution hazard whose treatment and
#'   instrument are binary, and there the remedy is the second of those.
#' * `clusters` (class `ivsurv_few_clusters`), for all methods. It warns if there are under 40 clusters. The remedy is
#'   `variance = "jackknife"`.
#' * `strata` (class `ivsurv_small_strata`), for the kappa methods, `"balanced"` and `"wang"`. It warns if the strata
#'   are so small that the weights cancel at over 10% of the events. `"balanced"` does not skip those events, and in a
#'   large sample it warns from 2% on. The remedy is to use fewer strata.
#' * `drift` (class `ivsurv_drift`), for the two-stage methods of [ivaddhaz()]. Its `ratio` is the first stage's slope
#'   among those still at risk, divided by that at the start. It warns if the first stage weakens enough to bias the
#'   estimate. The remedy is `method = "g"`.
#' * `entry` (class `ivsurv_entry_time`), for delayed entry. It warns if an instrument varies with the entry time. The
#'   remedy is to add the entry time to the covariates.
#' * `curvature` (class `ivsurv_curvature`), for a logistic propensity or first stage. It warns if a spline in a
#'   covariate fits better than a straight line. The remedy is to add the spline, as in
#'   `propensity = ~ splines::ns(x, 5)`. `"balanced"` has splines already, and is not checked.
#' * `lost.rows` (class `ivsurv_lost_rows`), for any fit that dropped rows for missing values. It warns if the
#'   proportion dropped differs by an instrument. The remedy is to fill in or impute the missing values.
#'
#' `lost.rows` splits the rows in two by an instrument, choosing the split at which the proportions dropped differ
#' most clearly, and counts the rows dropped on each side. Its `p.value` takes the rows to be independent. If that is
#' below 0.001 and the difference is large enough to matter, `p.adjusted` repeats the test allowing for subjects,
#' clusters, strata and the covariates that have no missing values. The fit warns if `p.adjusted` too is below 0.001.
#' Rows that `subset` removes, or whose instrument is missing, are not counted.
#' @examples
#' set.seed(1)
#' trial <- simulate_compliers(2000)
#' iv_diagnostics(ivcox(Surv(time, status) ~ x | d | z, trial))
#' @export
iv_diagnostics <- function(fit) {
  fit <- checked_fit(fit, instrumented = TRUE)
  result <- query(fit, c("arms", "inequalities"), options = list(estimate = FALSE))
  by_arm <- function(columns, names) {
    if (length(result$arms)) {
      data.frame(arm = binary_labels(fit$spec, "instruments"), table_if_any(result$arms[, columns], names))
    }
  }
  compliance <- by_arm(1:2, c("subjects", "treated"))
  compliance$subjects <- as.integer(compliance$subjects) %or% NULL
  tables <- list(
    strength = noted_strength(fit),
    shares = table_if_any(result$shares, c("compliers", "always.takers", "never.takers")),
    compliance = compliance,
    overlap = by_arm(3:7, c("min", "q25", "median", "q75", "max")),
    weights = table_if_any(fit$spec$facts$weights, c("min", "max", "clipped", "negative", "effective.n")),
    events = data.frame(events = fit$nevent, skipped = fit$skipped %||% 0)
  )
  tables <- compact(c(tables, fit$checks, validity_tests(fit, result)))
  structure(tables, class = "iv_diagnostics", columns = describe_columns(fit))
}

# Some of the library's values as a data frame with the column names `names`; NULL if there are no values.
table_if_any <- function(values, names) if (length(values)) as.data.frame(with_columns(values, names))

# The fit's table of instrument strength, with a `note` if there is no robust F statistic.
noted_strength <- function(fit) {
  strength <- fit$strength
  if (anyNA(strength$F.clustered)) {
    reason <- if (fit$ncluster < fit$nsubject) "too few clusters" else "too few subjects at a value of an instrument"
    strength$note <- ifelse(is.na(strength$F.clustered), reason, "")
  }
  strength
}

# The tables of the over-identification test and the test of the instrumental inequalities, where they apply. They
# cost too much to run with every fit. `result` is a result of the library that already holds the inequalities, or
# NULL to ask for them here.
validity_tests <- function(fit, result = NULL) {
  instruments <- role_columns(fit$spec, "instruments")
  if (is.null(result) && length(instruments) == 1 && !is.null(coded_labels(fit$spec, "instruments"))) {
    result <- query(fit, "inequalities", options = list(estimate = FALSE))
  }
  agreement <- if (length(instruments) > 1) {
    tryCatch(query(fit, "overidentification"), ivsurv_convergence = function(error) NULL)
  }
  figures <- agreement$overidentification
  j_test <- table_if_any(nan_to_na(figures), c("statistic", "df", "p.value"))
  if (!is.null(j_test)) j_test$note <- robust_test_note(agreement)
  compact(list(
    overidentification = j_test,
    inequalities = table_if_any(result$inequalities, c("statistic", "p.value"))
  ))
}

# The sentence that is printed after any test of validity.
validity_caveat <- "Passing a test does not prove an instrument valid."

# The design columns of the "treatments" or the "instruments", as a named list of numeric vectors. The treatments'
# interactions with covariates are left out.
role_columns <- function(spec, role) {
  design <- if (role == "instruments") instrument_design(spec) else outcome_design(spec, chosen = is_endogenous(spec))
  dense_columns(design$values[design$roles %in% c("instrument", "treatment")])
}

# Labels for the two values of the one binary treatment or instrument, such as "arm = placebo" and "arm = drug".
# `role` is "treatments" or "instruments". It returns NULL if there are several, or if the one is not binary.
coded_labels <- function(spec, role) {
  names <- spec[[role]]
  if (length(names) == 1 && !is.null(spec$coding[[names]])) paste(names, "=", spec$coding[[names]]$labels)
}

# Like coded_labels(), for a column that is known to be binary. If it has no recorded coding, its values are 0 and 1.
binary_labels <- function(spec, role) coded_labels(spec, role) %||% paste(names(role_columns(spec, role)), "=", 0:1)
