# iv_compare(), which sets the as-treated, intention-to-treat and instrumental variable estimates side by side.

#' Compare analyses, overall or by subgroup
#'
#' Sets three kinds of estimate side by side, all from the fit's own rows and covariates.
#'
#' * The *as-treated* estimate (`as_treated`) is from an ordinary regression on the treatment received. It ignores
#'   unmeasured confounding.
#' * The *intention-to-treat* estimate (`itt`) is from a regression on the instrument. It is the effect of the
#'   instrument, not of the treatment.
#' * The *instrumental variable* estimates are from the fit's own method, or from any that you name in `methods`.
#'
#' All have robust standard errors, or bootstrap or jackknife ones if the fit does.
#'
#' @section Trials with switching:
#' After [ivaft()], the row `rpsft` is the hazard ratio as observed. It and `itt` have the p-value of intention to
#' treat, as `summary()` prints it. In `as_treated`, the treatment is a time-varying covariate. Further rows compare the
#' arms after censoring each switcher at their first switch (`censor_switchers`), and after leaving the switchers out
#' (`exclude_switchers`). A patient of the experimental arm who stops treatment counts as a switcher. If there are any,
#' `censor_control_switchers` and `exclude_control_switchers` do the same to the controls alone.
#'
#' A share of time on treatment does not say when the switch was. Each switcher is then assumed to have started on the
#' treatment of their arm and to have switched once, and a note says so.
#'
#' @inheritParams iv_diagnostics
#' @param methods The instrumental variable methods to compare, as values of `method` in the function that made the
#'   fit. The default is the fit's own method.
#' @param by Variables that define subgroups, as a one-sided formula or the names of columns. The analyses are
#'   repeated at each value of each variable; the variables are not crossed. A variable that is not in the model is
#'   read from the `data` of the fit's call.
#' @param exponentiate Whether to give hazard ratios instead of their logarithms. The default is `TRUE`, except for an
#'   additive model.
#' @param level The confidence level.
#' @return A data frame of class `iv_compare`, with a row for each `subgroup`, `method` and `term`.
#'
#' * `n` and `events` count the subgroup's rows and events. After [ivaft()], `n` counts its patients.
#' * `compliers` is the estimated proportion of the subgroup whose treatment follows the instrument, if both are
#'   binary.
#' * `estimate`, `std.error`, `p.value`, `conf.low` and `conf.high` describe the effect. `std.error` is that of the
#'   coefficient, even when the estimate is a hazard ratio.
#' * `note` holds any warning, or the reason that there is no estimate.
#' @examples
#' set.seed(1)
#' trial <- simulate_compliers(4000, covariate = "binary")
#' fit <- ivcox(Surv(time, status) ~ x | d | z, trial)
#' comparison <- iv_compare(fit, methods = c("kappa_vtr", "kappa"), by = ~x)
#' comparison
#' plot(comparison)
#' @export
iv_compare <- function(fit, methods = fit$method, by = NULL, exponentiate = inherits(fit, "ivcox"), level = 0.95) {
  fit <- checked_fit(fit, instrumented = TRUE)
  if (missing(exponentiate)) exponentiate <- !is_additive(fit)
  if (exponentiate) check_ratio_scale(fit)
  comparable <- fit$spec$facts$comparable
  # A saved fit lists only the methods of the release that made it.
  if (!all(methods %in% comparable)) comparable <- query(fit, NULL)$text$comparable
  methods <- vapply(methods, choose_one, "", comparable, "methods", USE.NAMES = FALSE)
  methods <- unique(c("as_treated", "itt", methods, switching_comparisons(fit)))
  groups <- c(list(All = seq_len(fit$n)), subgroups(fit, by, parent.frame()))
  table <- do.call(rbind, Map(function(subgroup, rows) {
    data.frame(subgroup, compare_rows(fit, rows, methods, level))
  }, names(groups), groups))
  row.names(table) <- NULL
  structure(if (exponentiate) exponentiated(table) else table,
    scale = comparison_scale(fit, exponentiate), level = level,
    columns = describe_columns(fit), class = c("iv_compare", "data.frame")
  )
}

# The name of the compared estimates, which heads the table and labels the plot's axis.
comparison_scale <- function(fit, exponentiate) {
  if (is_additive(fit)) {
    "Hazard difference"
  } else if (identical(fit$spec$options$hazard, "subdistribution")) {
    if (exponentiate) "Subdistribution hazard ratio" else "Log subdistribution hazard ratio"
  } else {
    if (exponentiate) "Hazard ratio" else "Log hazard ratio"
  }
}

# Whether a comparison's estimates are ratios, which are drawn on a logarithmic axis.
compares_ratios <- function(x) isTRUE(attr(x, "scale") %in% c("Hazard ratio", "Subdistribution hazard ratio"))

# The row numbers of each subgroup that `by` defines, as a list with names such as "sex = 1". Missing values form a
# subgroup of their own. `caller` is the environment in which to look for a variable that is given by name.
subgroups <- function(fit, by, caller) {
  values <- requested_variables(fit, by, "by", caller)
  unlist(recursive = FALSE, unname(Map(function(x, name) {
    groups <- split(seq_len(fit$n), addNA(as_groups(x, name), ifany = TRUE))
    structure(groups, names = paste(name, "=", names(groups)))
  }, values, names(values))))
}

# The table of estimates by each of `methods` in some `rows` of the fit. One call of the library makes them all, so
# the rows are sorted once. The fit's own estimate is reused if `rows` are all its rows and its variance is not
# model-based. An error becomes a note in the table.
compare_rows <- function(fit, rows, methods, level) {
  own <- if (length(rows) == fit$n && fit$variance != "model") intersect(methods, fit$method)
  if (length(rows) < fit$n) fit$spec$frame <- frame_rows(fit$spec$frame, rows)
  spec <- fit$spec
  options <- c(spec$options, list(compare = setdiff(methods, own), estimate = FALSE, output = "arms"))
  result <- tryCatch(
    call_library(spec$fitter, model_columns(spec), options, spec, quiet = TRUE),
    ivsurv_error = function(error) list(text = list(error = conditionMessage(error)))
  )
  tables <- lapply(methods, function(method) {
    found <- if (is.null(result$rows)) result else results_under(result, method)
    if (method %in% own) found <- fit_as_result(fit)
    terms <- found$text$compared %||% spec$treatment_columns
    if ("interaction" %in% spec$roles && !all(terms %in% spec$treatment_columns)) {
      caveat <- paste(
        "this is the overall effect, whereas the other methods give the effect when the variables that interact",
        "with the treatment are 0"
      )
      found$text$warning <- c(found$text[["warning"]], caveat)
    }
    data.frame(method, compared_terms(as_hazard_ratio(found), terms, level))
  })
  y <- unclass(spec$frame[[1]])
  data.frame(
    n = if (inherits(fit, "ivaft")) length(unique(spec$frame$`(id)` %||% seq_len(nrow(y)))) else nrow(y),
    events = sum(is_event(spec) & y[, ncol(y) - 1] <= (spec$options$tau %||% Inf)),
    compliers = result$shares[1] %||% NA_real_, with_one_p_value(do.call(rbind, tables), fit)
  )
}

# A fit's own estimate, in the form in which the library returns that of a compared method.
fit_as_result <- function(fit) {
  c(switching_result(fit), list(
    coefficients = fit$coefficients, variance = fit$var, converged = fit$converged, df = fit$df.residual,
    text = list(terms = names(fit$coefficients), warning = fit$spec$facts$warnings)
  ))
}

# One method's rows of the table: the estimate, standard error, p-value and limits for each of `terms`, with the
# result's error or warnings as a `note`.
compared_terms <- function(result, terms, level) {
  at <- match(terms, result$text$terms)
  estimate <- as.numeric(result$coefficients)[at]
  se <- ifelse(is.na(estimate), NA, sqrt(diag(as.matrix(result[["variance"]] %||% NA)))[at])
  reason <- ifelse(is.na(estimate) & isTRUE(result$converged == 1), "the term has no constant effect to estimate", "")
  said <- result$text$error %||% result$text[["warning"]]
  note <- vapply(reason, function(own) paste(c(own[nzchar(own)], said), collapse = "; "), "")
  table <- wald_table(ifelse(is.na(estimate), NA, estimate), se, level, result$df %||% Inf)
  table$p.value <- result$p.value %||% table$p.value
  data.frame(term = terms, table[names(table) != "statistic"], note = unname(note))
}
