# wcoxph() with tv() terms. survival's functions would take such a model's coefficients for constant effects, so its fit
# does not inherit from coxph. It is made as the other fitters' are, and has their methods.

# fit_wcoxph() for a formula with tv() terms.
fit_wcoxph_tv <- function(call, formula, data, na_action, options, robust) {
  variance <- function(spec) if (is_robust(spec$frame, robust, spec$labels)) "analytic" else "model"
  fit <- fit_model(
    "wcoxph", call, environment(formula), formula, data, na_action, options, iv_control(checks = FALSE), cause = NULL,
    choose_variance = variance
  )
  `class<-`(fit, c("wcoxph_tv", "ivsurv_fit"))
}

#' @export
logLik.wcoxph_tv <- function(object, ...) {
  if (min(case_weights(object$spec$frame)) < 0) abort("unsupported", "with negative weights there is no likelihood")
  structure(object$loglik[2], df = sum(!is.na(object$coefficients)), nobs = object$nevent, class = "logLik")
}
