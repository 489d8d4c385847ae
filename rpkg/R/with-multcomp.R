# mcp() has no method to give: it pairs terms(), model.matrix() and coef() by position. So those
# two answer multcomp with just the terms and columns that have coefficients.

asked_by <- function(frame, package) identical(environmentName(topenv(frame)), package)

multcomp_matrix <- function(fit) {
  design <- outcome_design(fit$spec, chosen = has_coefficient(fit))
  assign <- match(attr(fit$spec$outcome, "term.labels")[design$assign], labels(constant_terms(fit)))
  x <- coefficient_matrix(fit)
  structure(x, assign = c(assign, numeric(ncol(x) - length(assign))), contrasts = design$contrasts)
}

#' @exportS3Method multcomp::modelparm
modelparm.ivsurv_fit <- function(model, coef. = coef, vcov. = vcov, df = NULL, ...) { # nolint: object_name_linter.
  variance <- if (missing(vcov.)) vcov(model, complete = FALSE) else if (is.function(vcov.)) vcov.(model) else vcov.
  estimates <- if (is.function(coef.)) coef.(model) else coef.
  structure(class = "modelparm", list(
    coef = estimates[!is.na(estimates)], vcov = variance, df = df %||% model$df.residual %||% 0,
    estimable = !is.na(estimates)
  ))
}
