# mice has no generic for a model's size. It calls df.residual() and residuals(), which look at their caller to give
# it what it needs; see asked_by().

# The degrees of freedom that a fit would have with complete data, from which those of a pooled estimate are found.
# They are the jackknife's, if the fit has them, and otherwise the events less the coefficients, as for coxph.
complete_df <- function(fit, events = fit$nevent) fit$df.residual %||% pmax(events - length(coef(fit)), 1)

# Callers other than mice must get NULL if the fit has no jackknife, since lmtest and car take any number as a reason to
# use t and F tests.
#' @export
df.residual.ivsurv_fit <- function(object, ...) {
  if (asked_by(parent.frame(), "mice")) complete_df(object) else object$df.residual
}
