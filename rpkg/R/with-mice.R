# mice has no generic for a model's size. It calls df.residual() and residuals(), which look at their caller to give
# it what it needs; see asked_by().

# mice pools with these as the complete-data degrees of freedom. They are the jackknife's, if the fit has them, and
# otherwise the events less the coefficients, as for coxph. Other callers must get NULL in that second case, since
# lmtest and car take any number as a reason to use t and F tests.
#' @export
df.residual.ivsurv_fit <- function(object, ...) {
  object$df.residual %||% if (asked_by(parent.frame(), "mice")) max(object$nevent - length(coef(object)), 1)
}
