# iv_compare(), which sets the as-treated, intention-to-treat and instrumental variable estimates side by side.

#' Compare analyses, overall or by subgroup
#'
#' @description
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
#' With `by`, the test of interaction for `rpsft` is that the subgroups have the same `psi`.
#'
#' A share of time on treatment does not say when the switch was. Each switcher is then assumed to have started on the
#' treatment of their arm and to have switched once, and a note says so.
#'
#' @section Tests of interaction:
#' For each variable in `by`, each analysis gets a test that its effect is the same in all of that variable's subgroups.
#' The test is Cochran's Q, on the scale of the coefficient. If a cluster or a subject has rows in several subgroups,
#' their estimates are correlated, and the test allows for that. It leaves out the subgroup of missing values, and any
#' subgroup with no finite estimate. After the jackknife, Q over its degrees of freedom is referred to the F
#' distribution.
#'
#' Each subgroup has its own compliers. So effects among compliers can differ because different people comply, and
#' intention-to-treat effects can differ because more of them do.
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
#'
#' With `by`, the attribute `"interaction"` is a data frame of the tests. It has a row for each `variable`, `method` and
#' `term`, with the chi-squared `statistic`, its `df` and its `p.value`.
#' @examples
#' set.seed(1)
#' trial <- simulate_compliers(4000, covariate = "binary")
#' fit <- ivcox(Surv(time, status) ~ x | d | z, trial)
#' comparison <- iv_compare(fit, methods = c("kappa_vtr", "kappa"), by = ~x)
#' comparison
#' attr(comparison, "interaction")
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
  values <- requested_variables(fit, by, "by", parent.frame())
  by_variable <- Map(function(x, name) compare_subgroups(fit, x, name, methods, level), values, names(values))
  stacked <- function(tables) `row.names<-`(do.call(rbind, tables), NULL)
  table <- stacked(c(list(compare_everyone(fit, methods, level)), lapply(by_variable, `[[`, "table")))
  complete_df <- vapply(split(table$complete_df, table$subgroup), min, 0)
  table$complete_df <- NULL
  structure(if (exponentiate) exponentiated(table) else table,
    scale = comparison_scale(fit, exponentiate), level = level, complete_df = complete_df,
    interaction = if (length(values)) stacked(lapply(by_variable, `[[`, "tests")),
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

# Fits each of `methods` in one call of the library, so that the rows are sorted once. An error becomes the result's
# text, and so a note in the table.
run_comparisons <- function(fit, methods, columns = NULL, output = NULL) {
  spec <- fit$spec
  options <- c(spec$options, list(compare = methods, estimate = FALSE, output = output))
  tryCatch(
    call_library(spec$fitter, c(model_columns(spec), columns), options, spec, quiet = TRUE),
    ivsurv_error = function(error) list(text = list(error = conditionMessage(error)))
  )
}

# The part of a result under a prefix or, if the whole call failed, its error.
part_of <- function(result, prefix) if (is.null(result$text[["error"]])) results_under(result, prefix) else result

# The rows of the table for the whole sample. The fit's own estimate is reused unless its variance is model-based.
compare_everyone <- function(fit, methods, level) {
  own <- if (fit$variance != "model") intersect(methods, fit$method)
  result <- run_comparisons(fit, setdiff(methods, own), output = "arms")
  data.frame(subgroup = "All", compare_rows(fit, result, methods, level, own))
}

# A list of the `table`'s rows for each subgroup of the variable `x`, whose label is `name`, and their `tests` of
# interaction. Missing values form a subgroup of their own, which comes last.
compare_subgroups <- function(fit, x, name, methods, level) {
  groups <- as_groups(x, name)
  result <- run_comparisons(fit, methods, list(subgroup = named(name, as.double(groups))))
  rows <- split(seq_len(fit$n), addNA(groups, ifany = TRUE))
  tables <- lapply(seq_along(rows), function(k) {
    fit$spec$frame <- frame_rows(fit$spec$frame, rows[[k]])
    own <- part_of(result, paste0("subgroup_", k - 1))
    data.frame(subgroup = paste(name, "=", names(rows)[k]), compare_rows(fit, own, methods, level))
  })
  tests <- lapply(methods, function(method) {
    found <- part_of(result, method)
    terms <- found$text$interaction_terms %||% fit$spec$treatment_columns
    values <- nan_to_na(matrix(found[["interaction"]] %||% NaN, length(terms), 4))
    data.frame(variable = name, method, term = terms, statistic = values[, 1], df = values[, 2], p.value = values[, 4])
  })
  list(table = do.call(rbind, tables), tests = do.call(rbind, tests))
}

# The table of estimates by each of `methods` in the rows of a fit's frame, from the library's `result` for those rows.
# The methods in `own` are taken from the fit itself. The last column, `complete_df`, is for iv_pool().
compare_rows <- function(fit, result, methods, level, own = NULL) {
  spec <- fit$spec
  events <- sum(is_event(spec) & exit_times(spec$frame) <= (spec$options$tau %||% Inf))
  tables <- lapply(methods, function(method) {
    found <- if (method %in% own) fit_as_result(fit) else part_of(result, method)
    terms <- found$text$compared %||% spec$treatment_columns
    if ("interaction" %in% spec$roles && !all(terms %in% spec$treatment_columns)) {
      caveat <- paste(
        "this is the overall effect, whereas the other methods give the effect when the variables that interact",
        "with the treatment are 0"
      )
      found$text$warning <- c(found$text[["warning"]], caveat)
    }
    table <- compared_terms(as_hazard_ratio(found), terms, level)
    data.frame(method, table, complete_df = found[["df"]] %||% complete_df(fit, events))
  })
  subjects <- if (inherits(fit, "ivaft")) unique(spec$frame$`(id)`)
  data.frame(
    n = if (is.null(subjects)) nrow(spec$frame) else length(subjects), events,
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
