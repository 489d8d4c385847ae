#' Compare analyses, overall or by subgroup
#'
#' Sets the as-treated, intention-to-treat and IV estimates side by side, on the fit's own
#' rows and covariates. The first ignores confounding, and the second is the effect of the
#' instrument rather than the treatment. All have robust standard errors, or bootstrap ones if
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
  if (exponentiate) check_ratio_scale(fit)
  known <- c(if (!is_additive(fit)) c("kappa_vtr", "kappa_v", "kappa", "marginal", "wang"), "2sps", "2sri")
  methods <- vapply(setdiff(methods, c("as_treated", "itt")), choose_one, "", known, "methods", USE.NAMES = FALSE)
  groups <- c(list(All = seq_len(fit$n)), subgroups(fit, by, parent.frame()))
  table <- do.call(rbind, Map(function(subgroup, rows) {
    part <- fit
    if (length(rows) < fit$n) part$spec$frame <- frame_rows(fit$spec$frame, rows)
    estimates <- do.call(rbind, lapply(c("as_treated", "itt", methods), compare_one, spec = part$spec, level = level))
    data.frame(subgroup, describe_subgroup(part), estimates)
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
  home <- list2env(list(Surv = surv_stand_in(fit$cause)), parent = environment(fit$formula))
  data <- attempt(eval(fit$call$data, home))
  values <- attempt(strip_labels(eval(expression, data, env)))
  rows <- match(row.names(frame), row.names(data) %||% seq_along(values))
  # The data may have been sorted or cut since the fit, and rows would then be mismatched.
  response <- attempt(eval(fit$formula[[2]], data, home))
  aligned <- NROW(response) == length(values) && !anyNA(rows) && identical(response[rows, 1], frame[[1]][, 1])
  if (!is.atomic(values) || !aligned) {
    abort("data", backticks(name), " is neither in the model nor in the fit's data, as they were when it was fitted")
  }
  values[rows]
}

describe_subgroup <- function(fit) {
  spec <- fit$spec
  y <- unclass(spec$frame[[1]])
  # Shares do not depend on the method, and the plainest has the fewest demands.
  fit$spec$fitter <- "ivcox"
  fit$spec$options <- list(method = "kappa", cause = spec$options$cause)
  fit$spec$varying[] <- FALSE
  fit$spec$censoring <- no_terms
  data.frame(
    n = nrow(y),
    events = sum(is_event(spec) & y[, ncol(y) - 1] <= (spec$options$tau %||% Inf)),
    compliers = tryCatch(
      query(fit, NULL, options = list(max_iter = 0))$shares[1], ivsurv_error = function(error) NA_real_
    )
  )
}

# The library's inputs for one analysis of a fit's data.
analysis <- function(spec, method) {
  options <- spec$options
  if (identical(options$variance, "model")) options$variance <- NULL
  if (!identical(method, options$method)) {
    options[c("adjust", "combine", if (!method %in% c("2sps", "2sri")) "family")] <- NULL
  }
  spec$options$method <- options$method <- method
  columns <- model_columns(spec)
  if (!any(startsWith(method, "kappa"), method == "wang", options$adjust == "instrument_ipw")) {
    columns$propensity <- NULL
  }
  if (!method %in% c("as_treated", "itt")) {
    return(list(fitter = spec$fitter, columns = columns, options = options, terms = spec$treatment_columns))
  }
  terms <- spec$treatment_columns
  columns$instrument <- options$method <- NULL
  if (method == "itt") {
    instruments <- instrument_columns(spec, main_only = TRUE)
    columns <- c(list(covariate = instruments), columns[!grepl("treatment|interaction", names(columns))])
    terms <- names(instruments)
  }
  names(columns) <- sub("treatment|interaction", "covariate", names(columns))
  list(fitter = if (spec$fitter == "ivcox") "wcoxph" else "addhaz", columns = columns, options = options, terms = terms)
}

compare_one <- function(method, spec, level) {
  plan <- analysis(spec, method)
  result <- tryCatch(
    call_library(plan$fitter, plan$columns, plan$options, spec, quiet = TRUE),
    ivsurv_error = function(error) list(text = list(warning = conditionMessage(error)))
  )
  at <- match(plan$terms, result$text$terms)
  estimate <- as.numeric(result$coefficients)[at]
  se <- ifelse(is.na(estimate), NA, sqrt(diag(as.matrix(result$variance %||% NA)))[at])
  if (method == "itt" && "interaction" %in% spec$roles) {
    caveat <- "this is the overall effect, but the others are where the terms that interact with the treatment are 0"
    result$text$warning <- c(result$text$warning, caveat)
  }
  reason <- ifelse(is.na(estimate) & isTRUE(result$converged == 1), "the term has no constant effect to estimate", "")
  note <- vapply(reason, function(own) paste(c(own[nzchar(own)], result$text$warning), collapse = "; "), "")
  table <- wald_table(ifelse(is.na(estimate), NA, estimate), se, level)
  data.frame(method, term = plan$terms, table[-3], note = unname(note))
}
