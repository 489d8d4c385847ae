# What the installed survival does, where its versions differ. One small fit tells, once in a session.
survival_does <- function(what) {
  if (is.null(session$survival)) {
    data <- data.frame(time = 1:4, x = c(1, 0, 0, 1), id = 1:4)
    masked <- FALSE
    strata <- function(...) { # nolint: object_usage_linter. The formula uses it.
      masked <<- TRUE
      survival::strata(...)
    }
    fit <- survival::coxph(Surv(time) ~ x + offset(x * 0 + 10) + strata(id > 0), data, id = data$id)
    session$survival <- c(
      keep_offset = mean(fit$linear.predictors) > 5, count_ids = !is.null(fit$n.id), unmask = !masked,
      keep_newdata = !is.null(survival::survfit(survival::coxph(Surv(time) ~ x, data, model = TRUE), data[1, ])$newdata)
    )
  }
  session$survival[[what]]
}
