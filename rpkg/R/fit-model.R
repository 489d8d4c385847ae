# The steps from a call to a fit, which every fitter but wcoxph() shares. A fit's `spec` holds all that
# is needed to run it again, and fit-spec.R describes its fields.

# Reads the formula and the data, calls the library, and returns the fit. `fitter` is the name of the function that the
# user called, `call` is its matched call, and `caller` is the environment that it was called from. `options` holds the
# library's options that come from the fitter's own arguments, and these override `control`. If there is a
# function `choose_variance`, it is given the `spec` with its data, and returns the option `variance`.
fit_model <- function(fitter, call, caller, formula, data, na_action, options, control, cause, censoring = ~1,
                      choose_variance = NULL) {
  if (missing(formula)) abort("argument", "`formula` is needed")
  if (missing(na_action)) na_action <- default_na_action(data)
  control <- as_control(control)
  formula <- plain_formula(formula, caller)
  scope <- new_scope(formula, data)
  spec <- c(list(fitter = fitter), assign_roles(formula, scope, startsWith(fitter, "iv")))
  spec$censoring <- read_censoring(censoring, environment(formula), only_strata = fitter %in% c("ivcox", "wcrr"))
  if (length(spec$wrappers)) spec <- read_tv(spec, scope)
  if (is.null(cause)) warn_of_censoring_indicator(formula, scope)
  spec <- attach_data(spec, formula, scope, call, na_action, cause, control$checks)

  spec$options <- compact(c(options, control_options(control), list(cause = cause_code(spec, cause))))
  if (!is.null(choose_variance)) {
    spec$options <- c(spec$options[!duplicated(names(spec$options))], list(variance = choose_variance(spec)))
  }
  warn_of_ambiguous_status(spec$status, cause)
  # The default variance is the bootstrap when the model of censoring has covariates.
  if (is.null(options$variance) && !all(is_special_term(spec$censoring))) spec$options$variance <- "bootstrap"
  # The library accepts "none", but a fit needs a variance. choose_one() raises the usual error for a wrong choice.
  if (identical(spec$options$variance, "none")) {
    choose_one("none", c("analytic", "bootstrap", "jackknife", "model"), "variance")
  }
  bootstrapped <- identical(spec$options$variance, "bootstrap")
  if (bootstrapped) spec$options$seed <- new_seed()

  check_spec_size(spec)
  design <- outcome_design(spec)
  spec$contrasts <- design$contrasts
  spec$options$flexible <- flexible_columns(spec, design)
  columns <- model_columns(spec, design)
  run <- if (bootstrapped) run_bootstrap else call_library
  result <- run(fitter, columns, spec$options, spec, progress = control$progress)
  fit <- new_fit(result, spec, design, call, formula)
  warn_of_instrument_offset(fit, scope)
  fit
}

# Builds the fit object from the library's `result`. `design` is the hazard model's design, from outcome_design().
new_fit <- function(result, spec, design, call, formula) {
  text <- result$text
  terms <- text$terms %||% character()
  # The library gives NaN for a coefficient that cannot be estimated, where R's custom is NA.
  result$coefficients[is.na(result$coefficients)] <- NA
  variance <- with_columns(result$variance, terms, terms)
  variance[is.na(result$coefficients), ] <- NA
  variance[, is.na(result$coefficients)] <- NA
  spec$options$method <- if (nzchar(text$method)) text$method
  if (endsWith(spec$fitter, "addhaz")) spec$options$hazard <- text$hazard
  spec$facts <- method_facts(result)
  spec$solution <- result$solution
  # Numbers that run from 0 to 1 may have other values between, so their coding stays only if the library found none.
  from_0_to_1 <- vapply(spec$coding, function(coding) identical(coding$values, c(0, 1)), NA)
  spec$coding <- spec$coding[!from_0_to_1 | names(spec$coding) %in% gsub("`", "", text$binary, fixed = TRUE)]
  spec$treatment_columns <- names(design$values)[design$roles == "treatment"]
  if (!is.null(result$course_periods)) {
    spec$pieces <- list(term = text$course_terms, from = result$course_periods[, 1], to = result$course_periods[, 2])
    spec$treatment_columns <- terms[spec$pieces$term %in% spec$treatment_columns]
  }
  checks <- check_tables(result)
  checks$lost.rows <- spec$losses
  spec$losses <- NULL
  # A statistic that is derived from the coefficients has its replicates after theirs.
  replicates <- function(values) with_columns(as.matrix(values)[, seq_along(terms)], terms)
  fit <- list(
    coefficients = structure(result$coefficients, names = terms), var = variance, converged = result$converged == 1,
    method = spec$options$method, variance = text$variance, iter = result$iterations, wald.test = result$wald_test,
    n = result$rows, nevent = result$events, nsubject = result$subjects, ncluster = result$clusters,
    skipped = result$skipped, margin = result$margin, lambda = result$lambda, loglik = result$loglik,
    tau = result$horizon, cause = attr(.subset2(spec$frame, 1), "states")[spec$options$cause],
    strength = strength_table(result), shares = name_shares(result$shares), roots = result$roots,
    cumulative = if (!is.null(result$steps)) as.data.frame(with_columns(result$steps, c("time", text$varying))),
    bootstrap = if (!is.null(result$bootstrap)) replicates(result$bootstrap),
    jackknife = if (!is.null(result$jackknife)) replicates(result$jackknife), df.residual = result$df,
    checks = checks, redrawn = if (!is.null(result$redrawn)) sum(result$redrawn),
    na.action = attr(spec$frame, "na.action"), call = call, formula = formula,
    format_version = format_version, spec = spec,
    quartiles = if (!is.null(result$quartiles)) as.data.frame(with_columns(result$quartiles, c("time", "estimate")))
  )
  fit <- c(fit, failure_time_results(result, spec))
  # Empty components are dropped, except the coefficients and their variance.
  `class<-`(c(fit[1:2], compact(fit[-(1:2)])), c(spec$fitter, "ivsurv_fit"))
}

# The value of `spec$facts`: what the library says about the method, so that R needs no list of methods of its own.
method_facts <- function(result) {
  c(result$text[c("effect", "estimand", "population")], compact(list(
    plot = result$text$plot[nzchar(result$text$plot)], comparable = result$text$comparable,
    weights = result$weight_summary, warnings = result$text[["warning"]],
    reversed = if (identical(result$reversed, 1)) TRUE
  )))
}

# The measures of instrument strength, as a data frame with a row for each treatment. It is NULL if the model has no
# instrument.
strength_table <- function(result) {
  if (!is.null(result$strength)) {
    values <- cbind(result$strength, result$effective_strength)
    values[is.nan(values)] <- NA
    names <- c("F", "F.clustered", "df1", "df2", "F.effective", "critical", "F.conditional")
    new_table(list(treatment = result$text$treatments), values[, seq_along(names)], names)
  }
}

# Names the estimated shares of the three compliance types. It is NULL if the library gave none.
name_shares <- function(shares) {
  if (!is.null(shares)) structure(shares, names = c("compliers", "always.takers", "never.takers"))
}
