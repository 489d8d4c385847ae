# Versions of survival differ in some details of coxph() and its curves, and wcoxph() follows the installed version.
# This file finds out what that version does by trying it on four rows, which needs no table of version numbers.

# Whether the installed survival has the behaviour `what`, which is one of the flags of the two probes below.
# The probes run the first time that a session needs an answer.
survival_does <- function(what) {
  if (is.null(session$survival)) session$survival <- c(probe_coxph(), probe_survfit())
  session$survival[[what]]
}

# What coxph() does, as named flags:
#   keep_offset  `linear.predictors` includes the whole offset, and not the offset less its mean.
#   count_ids    A fit with an `id` has the component `n.id`.
#   unmask       A formula's strata() is survival's own, even where the user has a function of that name.
probe_coxph <- function() {
  data <- data.frame(time = 1:4, x = c(1, 0, 0, 1), id = 1:4)
  masked <- FALSE
  strata <- function(...) { # nolint: object_usage_linter. The formula uses it.
    masked <<- TRUE
    survival::strata(...)
  }
  # Every offset is 10, so the mean linear predictor is 10 if the offset is kept and 0 if it is centred.
  fit <- survival::coxph(Surv(time) ~ x + offset(x * 0 + 10) + strata(id > 0), data, id = data$id)
  c(keep_offset = mean(fit$linear.predictors) > 5, count_ids = !is.null(fit$n.id), unmask = !masked)
}

# What survfit() does with a Cox model, as named flags:
#   keep_newdata  The curves have the component `newdata`.
#   close_limits  Where the standard error is 0, log, log-log and logit limits equal the survival, and are not missing.
probe_survfit <- function() {
  # The first row is censored, so each curve starts with a survival of 1 and a standard error of 0.
  data <- data.frame(time = 1:4, status = c(0, 1, 1, 1), x = c(0, 0, 1, 0))
  fit <- survival::coxph(Surv(time, status) ~ x, data, model = TRUE)
  curves <- survival::survfit(fit, data[2:3, ], conf.type = "log-log")
  c(keep_newdata = !is.null(curves$newdata), close_limits = !is.na(curves$lower[1]))
}
