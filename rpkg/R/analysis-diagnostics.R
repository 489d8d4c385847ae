#' Diagnostics of an IV fit
#'
#' @param fit A fit from [ivcox()], [ivaddhaz()] or [ivaft()].
#' @return A list of data frames, of class `iv_diagnostics`, with those that apply:
#'
#' * `strength`: the instruments' partial F statistic for each treatment, classical and with
#'   the fit's clustering; below 10 is weak. `F.effective` is Montiel Olea and Pflueger's: above `critical`, the
#'   bias is under a tenth of the worst case. With several treatments each F can be large though the instruments do
#'   not tell them apart, and `F.conditional`, of Sanderson and Windmeijer, is then small.
#' * `shares` of compliers, always-takers and never-takers.
#' * `compliance`: the subjects in each arm of the instrument, and the share treated.
#' * `overlap`: quantiles of the propensity in each arm.
#' * `weights`: the range of the method's weights, the shares `clipped` and `negative`, and
#'   the effective number of subjects, (sum of weights)^2 / sum of squares.
#' * `events`: how many there are, and how many were `skipped`.
#' * `overidentification`, for `"marginal"` and `"2sps"` with several instruments: the test that one effect
#'   agrees with them all. Effects that differ between people also make it reject.
#' * `inequalities`, for a binary treatment and instrument followed from time 0: the test that incidence
#'   among compliers never falls. It finds defiers and large direct effects, but has no power against a modest
#'   direct effect on everyone; for that see [iv_sensitivity()].
#'
#' The clustered F statistics and the test of over-identification need over twice as many clusters as instruments.
#' Otherwise they are `NA`, and a `note` says why. That test's variance is model-based if an instrument has hardly
#' any events, such as a rare variant, and a `note` says so too.
#'
#' Passing a test does not prove an instrument valid.
#'
#' Then come the figures of the checks, which run with the fit unless `iv_control(checks = FALSE)`.
#' Each has its own class of warning, and is silent about a difference too small to matter.
#'
#' | table and class | for | warns if | cure |
#' | --- | --- | --- | --- |
#' | `cross.check`, `ivsurv_cross_check` | projected kappa | plain kappa has no root, or differs | `method = "kappa"` |
#' | `complier.events`, `ivsurv_few_events` | kappa | either group has under 10 | none |
#' | `censoring`, `ivsurv_censoring` | kappa, `"wang"` | censoring differs by arm | `censoring = ~ strata(z)` |
#' | `clusters`, `ivsurv_few_clusters` | all | there are under 40 | `variance = "jackknife"` |
#' | `strata`, `ivsurv_small_strata` | kappa, `"wang"` | over 10% of events are skipped | fewer strata |
#' | `drift`, `ivsurv_drift` | additive two-stage | the first stage weakens in time | `method = "g"` |
#' | `entry`, `ivsurv_entry_time` | delayed entry | an instrument varies with the entry time | adjust for it |
#' | `curvature`, `ivsurv_curvature` | logistic stages | a spline fits better | `propensity = ~ splines::ns(x, 5)` |
#' | `lost.rows`, `ivsurv_lost_rows` | all | missing values differ by an instrument | fill in or impute them |
#'
#' `lost.rows` is there if rows were dropped for missing values. It counts them in the two groups, by one instrument,
#' whose shares lost differ most clearly. Its `p.value` takes the rows as independent. If that is below 0.001 and the
#' difference is large enough to matter, `p.adjusted` allows for subjects, clusters, strata and the complete covariates,
#' and the fit warns if it too is below 0.001. Rows that `subset` removes, or whose instrument is missing, are not
#' counted.
#' @examples
#' set.seed(1)
#' trial <- simulate_compliers(2000)
#' iv_diagnostics(ivcox(Surv(time, status) ~ x | d | z, trial))
#' @export
iv_diagnostics <- function(fit) {
  fit <- checked_fit(fit, instrumented = TRUE)
  result <- query(fit, c("arms", "inequalities"), options = list(estimate = FALSE))
  table <- function(values, names) if (length(values)) as.data.frame(with_columns(values, names))
  by_arm <- function(columns, names) {
    if (length(result$arms)) {
      data.frame(arm = binary_labels(fit$spec, "instruments"), table(result$arms[, columns], names))
    }
  }
  compliance <- by_arm(1:2, c("subjects", "treated"))
  compliance$subjects <- as.integer(compliance$subjects) %or% NULL
  structure(class = "iv_diagnostics", columns = describe_columns(fit), compact(c(list(
    strength = noted_strength(fit), shares = table(result$shares, c("compliers", "always.takers", "never.takers")),
    compliance = compliance, overlap = by_arm(3:7, c("min", "q25", "median", "q75", "max")),
    weights = table(fit$spec$facts$weights, c("min", "max", "clipped", "negative", "effective.n")),
    events = data.frame(events = fit$nevent, skipped = fit$skipped %||% 0)
  ), fit$checks, validity_tests(fit, result))))
}

# The fit's table of instrument strength, with a `note` if there is no robust F statistic.
noted_strength <- function(fit) {
  strength <- fit$strength
  if (anyNA(strength$F.clustered)) {
    reason <- if (fit$ncluster < fit$nsubject) "too few clusters" else "too few subjects at a value of an instrument"
    strength$note <- ifelse(is.na(strength$F.clustered), reason, "")
  }
  strength
}

# The tests of the instruments that apply. They cost too much to run with every fit.
validity_tests <- function(fit, result = NULL) {
  instruments <- role_columns(fit$spec, "instruments")
  if (is.null(result) && length(instruments) == 1 && !is.null(coded_labels(fit$spec, "instruments"))) {
    result <- query(fit, "inequalities", options = list(estimate = FALSE))
  }
  agreement <- if (length(instruments) > 1) {
    tryCatch(query(fit, "overidentification"), ivsurv_convergence = function(error) NULL)
  }
  table <- function(values, names) if (length(values)) as.data.frame(with_columns(values, names))
  j <- agreement$overidentification
  j <- table(replace(j, is.nan(j), NA), c("statistic", "df", "p.value"))
  if (!is.null(j)) j$note <- robust_test_note(agreement)
  compact(list(
    overidentification = j,
    inequalities = table(result$inequalities, c("statistic", "p.value"))
  ))
}

no_proof <- "Passing a test does not prove an instrument valid."

# The main columns of the treatments or the instruments.
role_columns <- function(spec, role) {
  design <- if (role == "instruments") instrument_design(spec) else outcome_design(spec, chosen = is_endogenous(spec))
  dense_columns(design$values[design$roles %in% c("instrument", "treatment")])
}

# The two values of the one treatment or instrument, in words; NULL if there are more.
coded_labels <- function(spec, role) {
  names <- spec[[role]]
  if (length(names) == 1 && !is.null(spec$coding[[names]])) paste(names, "=", spec$coding[[names]]$labels)
}

binary_labels <- function(spec, role) coded_labels(spec, role) %||% paste(names(role_columns(spec, role)), "=", 0:1)

#' @export
print.iv_diagnostics <- function(x, digits = 3, ...) {
  headings <- c(
    strength = "Instrument strength (weak below 10)", shares = "Shares of the population",
    compliance = "Treatment by arm", overlap = "Propensity by arm", weights = "Weights", events = "Events",
    cross.check = "Plain kappa, and this fit's difference from it",
    complier.events = "Effective events among compliers (too few below 10)",
    censoring = "Log-rank test of censoring by arm, and the excess share censored when encouraged",
    clusters = "Clusters (too few below 40, without the jackknife)",
    strata = "Strata, and the share of events in whose risk sets the weights cancel (too small above 0.1)",
    drift = "The first stage's slope among survivors, over that at the start",
    entry = "Association of the instruments with the entry time, and the change that it makes to their slopes",
    curvature = "Splines against a line, in the logistic stages",
    lost.rows = "Rows dropped for missing values, by the instrument",
    overidentification = "Test that the instruments agree on one effect",
    inequalities = "Test that the compliers' incidence never falls, as a valid instrument implies"
  )
  print_heading(x)
  for (name in names(x)) {
    cat(if (name != names(x)[1]) "\n", headings[[name]], "\n", sep = "")
    print(x[[name]], digits = digits, row.names = FALSE, ...)
  }
  if (any(c("overidentification", "inequalities") %in% names(x))) cat("\n", no_proof, "\n", sep = "")
  invisible(x)
}
