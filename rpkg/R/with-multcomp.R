# multcomp's mcp() is not generic, so it cannot be given a method for an IV fit. It pairs terms(), model.matrix() and
# coef() by position, but an IV fit's terms() include the instruments. So when multcomp calls them, the methods for
# terms() and model.matrix() in method-basic.R give only the terms and columns that have coefficients; see asked_by().

# The coefficients that were estimated and their variance. To multcomp, 0 degrees of freedom means a normal statistic.
#' @exportS3Method multcomp::modelparm
modelparm.ivsurv_fit <- function(model, coef. = coef, vcov. = vcov, df = NULL, ...) { # nolint: object_name_linter.
  if (missing(vcov.)) vcov. <- testing_variance(model, complete = FALSE) # nolint: object_name_linter.
  variance <- if (is.function(vcov.)) vcov.(model) else vcov.
  estimates <- if (is.function(coef.)) coef.(model) else coef.
  structure(class = "modelparm", list(
    coef = estimates[!is.na(estimates)], vcov = variance, df = df %||% model$df.residual %||% 0,
    estimable = !is.na(estimates)
  ))
}
