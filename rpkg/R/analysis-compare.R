#' Compare analyses, overall or by subgroup
#'
#' Sets the as-treated, intention-to-treat and IV estimates side by side, on the fit's own
#' rows and covariates. The first ignores confounding, and the second is the effect of the
#' instrument rather than the treatment. All have robust standard errors, or resampled ones if
#' the fit has.
#'
#' @inheritParams iv_diagnostics
#' @param methods IV methods of the fit's function. The default is the fit's own.
#' @param by Subgroups: a one-sided formula or the names of columns, each of which gives its
#'   own set. A variable that is not in the model is read from the fit's `data`.
#' @param exponentiate Whether to give hazard ratios. The default is `TRUE` for a Cox model.
#' @param level The confidence level.
#' @return A data frame of class `iv_compare`, with each `subgroup`'s `n`, `events` and share
#'   of `compliers`, and a row for each `method` and `term`. Standard errors stay on the scale of
#'   the coefficients. `note` holds any warning, or the reason that there is no estimate.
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
  methods <- vapply(methods, choose_one, "", fit$spec$facts$comparable, "methods", USE.NAMES = FALSE)
  methods <- union(c("as_treated", "itt"), methods)
  groups <- c(list(All = seq_len(fit$n)), subgroups(fit, by, parent.frame()))
  table <- do.call(rbind, Map(function(subgroup, rows) {
    data.frame(subgroup, compare_rows(fit, rows, methods, level))
  }, names(groups), groups))
  row.names(table) <- NULL
  structure(if (exponentiate) exponentiated(table) else table,
    scale = if (is_additive(fit)) "Hazard difference" else if (exponentiate) "Hazard ratio" else "Log hazard ratio",
    columns = describe_columns(fit), class = c("iv_compare", "data.frame")
  )
}

subgroups <- function(fit, by, caller) {
  expressions <- if (inherits(by, "formula")) variables(terms(by)) else if (is.character(by)) lapply(by, as.name)
  if (!is.null(by) && length(expressions) == 0) {
    abort("argument", "`by` must be a formula such as ~ sex, or names of columns")
  }
  unlist(recursive = FALSE, lapply(expressions, function(expression) {
    name <- variable_names(list(expression))
    values <- subgroup_values(fit, expression, name, environment(by) %||% caller)
    groups <- split(seq_len(fit$n), addNA(factor(values), ifany = TRUE))
    if (length(groups) > 50) {
      abort("argument", backticks(name), " has ", length(groups), " values; group them with cut()")
    }
    structure(groups, names = paste(name, "=", names(groups)))
  }))
}

subgroup_values <- function(fit, expression, name, env) {
  coding <- Filter(function(one) is.numeric(one$values), fit$spec$coding)
  frame <- map_columns(fit$spec$frame, names(coding), function(x, name) coding[[name]]$values[x + 1])
  if (name %in% names(frame)) {
    return(frame[[name]])
  }
  if (all(all.vars(expression) %in% names(frame))) {
    return(with_data_errors(eval(expression, frame, env)))
  }
  attempt <- function(code) tryCatch(code, error = function(error) NULL)
  home <- list2env(list(Surv = surv_replacement(fit$cause)), parent = environment(fit$formula))
  data <- attempt(eval(fit$call$data, home))
  values <- attempt(strip_labels(eval(expression, data, env)))
  rows <- match(row.names(frame), row.names(data) %||% seq_along(values))
  # The data may have been sorted or cut since the fit, and rows would then be mismatched.
  response <- attempt(eval(fit$formula[[2]], data, home))
  aligned <- NROW(response) == length(values) && !anyNA(rows) &&
    identical(response[rows, ncol(response) - 1], frame[[1]][, ncol(response) - 1])
  if (!is.atomic(values) || !aligned) {
    abort("data", backticks(name), " is neither in the model nor in the fit's data, as they were when it was fitted")
  }
  values[rows]
}

# One call sorts the rows once for all the analyses, and the fit itself is not made again.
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
    if (method %in% own) found <- as_compared(fit)
    terms <- found$text$compared %||% spec$treatment_columns
    if ("interaction" %in% spec$roles && !all(terms %in% spec$treatment_columns)) {
      caveat <- "this is the overall effect, but the others are where the terms that interact with the treatment are 0"
      found$text$warning <- c(found$text[["warning"]], caveat)
    }
    data.frame(method, compared_terms(as_hazard_ratio(found), terms, level))
  })
  y <- unclass(spec$frame[[1]])
  data.frame(
    n = nrow(y), events = sum(is_event(spec) & y[, ncol(y) - 1] <= (spec$options$tau %||% Inf)),
    compliers = result$shares[1] %||% NA_real_, do.call(rbind, tables)
  )
}

as_compared <- function(fit) {
  list(
    coefficients = fit$coefficients, variance = fit$var, converged = fit$converged, df = fit$df.residual,
    derived = fit$log.hazard.ratio, text = list(terms = names(fit$coefficients), warning = fit$spec$facts$warnings)
  )
}

# A model of times stands beside the others by the hazard ratio that it derives.
as_hazard_ratio <- function(result) {
  if (!is.null(result$derived)) {
    result[c("coefficients", "variance")] <- list(result$derived[[1]], result$derived[[2]]^2)
    advice <- if (is.na(result$derived[[2]])) ', whose interval needs variance = "bootstrap"'
    result$text$warning <- c(paste0("the hazard ratio had nobody switched", advice), result$text[["warning"]])
  }
  result
}

compared_terms <- function(result, terms, level) {
  at <- match(terms, result$text$terms)
  estimate <- as.numeric(result$coefficients)[at]
  se <- ifelse(is.na(estimate), NA, sqrt(diag(as.matrix(result[["variance"]] %||% NA)))[at])
  reason <- ifelse(is.na(estimate) & isTRUE(result$converged == 1), "the term has no constant effect to estimate", "")
  said <- result$text$error %||% result$text[["warning"]]
  note <- vapply(reason, function(own) paste(c(own[nzchar(own)], said), collapse = "; "), "")
  table <- wald_table(ifelse(is.na(estimate), NA, estimate), se, level, result$df %||% Inf)
  data.frame(term = terms, table[-3], note = unname(note))
}
